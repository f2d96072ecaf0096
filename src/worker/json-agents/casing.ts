// The file writes `timeout_ms` for what `defineAgent` calls `timeoutMs`.

/** Only the object's own keys change. Those below may be a user's names. */
export function camelCased(fields: object): object {
  return Object.fromEntries(
    Object.entries(fields).map(([key, value]) => [
      key.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()),
      value,
    ]),
  );
}

export function snakeCased(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}
