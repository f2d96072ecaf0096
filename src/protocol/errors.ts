/** A fault in how Everturn was started. The message is for the person at the terminal. */
export class SetupError extends Error {
  override readonly name = 'SetupError';
}

export const ERROR_STATUS = {
  invalid_request: 400,
  session_expired: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  session_not_found: 404,
  message_not_found: 404,
  unknown_agent: 404,
  no_sandbox: 404,
  file_not_found: 404,
  wait_not_found: 404,
  schedule_not_found: 404,
  prompt_not_found: 404,
  agent_mismatch: 409,
  busy: 409,
  not_pending: 409,
  not_waiting: 409,
  session_exists: 409,
  session_closed: 409,
  body_too_large: 413,
  external_id_fixed: 422,
  input_refused: 422,
  sandbox_refused: 422,
  rate_limited: 429,
  too_many_streams: 429,
  too_many_waiting: 429,
  internal_error: 500,
  not_implemented: 501,
  preview_failed: 502,
  service_unavailable: 503,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

/** A refused request. The message goes to the caller, so it names the cause and no secret. */
export class RequestError extends Error {
  override readonly name = 'RequestError';
  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly details: { closedReason?: string | null; retryAfterMs?: number } = {},
  ) {
    super(message);
  }
}

export function noSuchSession(): never {
  throw new RequestError('session_not_found', 'There is no such session.');
}

export type ServiceName = 'Temporal' | 'MongoDB' | 'Redis' | "The sandbox's host";

export class ServiceUnavailableError extends Error {
  override readonly name = 'ServiceUnavailableError';
  constructor(
    readonly service: ServiceName,
    options?: ErrorOptions,
  ) {
    super(`${service} is not answering.`, options);
  }
}

/** A newer attempt owns the work, and this one may write nothing more. */
export class SupersededError extends Error {
  override readonly name = 'SupersededError';
  constructor() {
    super('A newer attempt has taken over.');
  }
}

/** The text of anything that can be thrown. */
export function errorText(error: unknown): string {
  if (typeof error === 'string') return error;
  try {
    const text = error instanceof Error ? error.message : JSON.stringify(error);
    return text || 'Unknown error.';
  } catch {
    return 'Unknown error.';
  }
}
