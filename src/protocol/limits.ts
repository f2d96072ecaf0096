export const MAX_ID_LENGTH = 256;

/** The AI SDK checks prompts recursively, and a far deeper value overflows its stack. */
export const MAX_JSON_DEPTH = 128;

export const MAX_NEW_MESSAGES = 50;

export const MAX_IMPORTED_MESSAGES = 10_000;

/** One appended record, and a session's metadata or trigger configuration. */
export const MAX_RECORD_BYTES = 1024 * 1024;

/** An agent's state, as JSON. */
export const MAX_STATE_BYTES = 1024 * 1024;

/** Node's timers fire at once when given more. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** A file that a worker fetches for the model. */
export const MAX_DOWNLOAD_BYTES = 64 * 1024 * 1024;

/** Claims travel in a header, and proxies commonly allow one 8 kB. */
export const MAX_CLAIMS_BYTES = 4 * 1024;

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
