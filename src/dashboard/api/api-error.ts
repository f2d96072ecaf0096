import type { ErrorBody } from '../../protocol/chat-responses.js';

/** The server answered, and the answer was no. */
export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }

  static async from(response: Response): Promise<ApiError> {
    // A proxy in front of the API answers with HTML.
    const body = (await response.json().catch(() => null)) as Partial<ErrorBody> | null;
    const message =
      typeof body?.error === 'string'
        ? body.error
        : `The server answered with status ${response.status}.`;
    return new ApiError(response.status, message);
  }
}

/** True when asking again would get the same answer. */
export function isRefusal(error: unknown): error is ApiError {
  return error instanceof ApiError && error.status < 500 && ![408, 429].includes(error.status);
}

export function describeError(error: unknown): string {
  return error instanceof ApiError ? error.message : 'The server cannot be reached.';
}
