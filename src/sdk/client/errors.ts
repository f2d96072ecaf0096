import type { ErrorBody } from '../../protocol/chat-responses.js';

/** The server's answer was no, or a reply cannot be had whole. A network failure is not one. */
export class EverturnError extends Error {
  override readonly name = 'EverturnError';

  constructor(
    /** Such as `session_closed`. docs/http-api.md lists them. */
    readonly code: string,
    message: string,
    /** Absent when no HTTP status is behind the error. */
    readonly status?: number,
  ) {
    super(message);
  }
}

export async function errorOf(response: Response): Promise<EverturnError> {
  // A proxy in front of the API answers with HTML.
  const body = (await response.json().catch(() => null)) as Partial<ErrorBody> | null;
  const { code = 'http_error', error = `The server answered with status ${response.status}.` } =
    body ?? {};
  return new EverturnError(String(code), String(error), response.status);
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof EverturnError && error.code === code;
}
