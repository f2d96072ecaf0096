/** `next`, made of the parts of `last` wherever the two are equal, so that React can skip those. */
export function shared<Value>(last: unknown, next: Value): Value {
  if (last === next || !isPlain(last) || !isPlain(next)) return next;
  if (Array.isArray(last) !== Array.isArray(next)) return next;
  const entries = Object.entries(next).map(
    ([key, value]) => [key, shared(last[key], value)] as const,
  );
  const isSame =
    entries.length === Object.keys(last).length &&
    entries.every(([key, value]) => key in last && value === last[key]);
  if (isSame) return last as Value;
  if (entries.every(([key, value]) => value === next[key])) return next;
  return (
    Array.isArray(next) ? entries.map(([, value]) => value) : Object.fromEntries(entries)
  ) as Value;
}

function isPlain(value: unknown): value is Record<string, unknown> {
  return Array.isArray(value) || (!!value && Object.getPrototypeOf(value) === Object.prototype);
}
