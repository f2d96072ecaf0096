// Tools of one step start from the same state. Each records what it changed, not the whole, so
// that changes to different fields, and additions to one list, all survive.
import { isDeepStrictEqual } from 'node:util';
import { isPlainObject } from '../../protocol/merge.js';

export type State = Record<string, unknown>;

/** With neither `value` nor `append`, the field is removed. */
export interface StateChange {
  path: string[];
  value?: unknown;
  append?: unknown[];
}

/** Both are JSON values. */
export function changesBetween(
  before: unknown,
  after: unknown,
  path: string[] = [],
): StateChange[] {
  if (isPlainObject(before) && isPlainObject(after)) {
    return [...new Set([...Object.keys(before), ...Object.keys(after)])].flatMap((key) =>
      changesBetween(own(before, key), own(after, key), [...path, key]),
    );
  }
  if (isDeepStrictEqual(before, after)) return [];
  const extends_ =
    Array.isArray(before) &&
    Array.isArray(after) &&
    isDeepStrictEqual(before, after.slice(0, before.length));
  return [extends_ ? { path, append: after.slice(before.length) } : { path, value: after }];
}

/** Changes nothing that it is given. */
export function withChange(current: unknown, change: StateChange, depth = 0): unknown {
  const key = change.path[depth];
  if (key === undefined) {
    if (!change.append) return change.value;
    return [...(Array.isArray(current) ? (current as unknown[]) : []), ...change.append];
  }
  const object = isPlainObject(current) ? current : {};
  // A computed key makes an own field, even of `__proto__`.
  const changed = { ...object, [key]: withChange(own(object, key), change, depth + 1) };
  if (changed[key] === undefined) delete changed[key];
  return changed;
}

function own(object: State, key: string): unknown {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}
