export const MAX_ID_LENGTH = 256;

/** The AI SDK checks prompts recursively, and a far deeper value overflows its stack. */
export const MAX_JSON_DEPTH = 128;

export const MAX_NEW_MESSAGES = 50;

export const DEFAULT_PAGE_SIZE = 100;
export const MAX_PAGE_SIZE = 1_000;

/** A result travels to every viewer as one record. */
export const MAX_TOOL_RESULT_BYTES = 64 * 1024 * 1024;

/** Whether objects and arrays nest deeper than MAX_JSON_DEPTH. */
export function nestsTooDeep(value: unknown, depth = 1): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (depth > MAX_JSON_DEPTH) return true;
  return Object.values(value).some((child) => nestsTooDeep(child, depth + 1));
}
