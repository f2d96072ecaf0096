export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

const UNSAFE_KEYS = ['__proto__', 'constructor', 'prototype'];

/** Merges as the AI SDK does metadata and provider options: objects deeply, all else replaced. */
export function mergeDeep<Value>(base: Value | undefined, added: Value | undefined): Value {
  if (!isPlainObject(base) || !isPlainObject(added)) return (added === undefined ? base : added)!;
  const merged: Record<string, unknown> = { ...base };
  for (const [key, value] of Object.entries(added)) {
    if (value !== undefined && !UNSAFE_KEYS.includes(key))
      merged[key] = mergeDeep(merged[key], value);
  }
  return merged as Value;
}
