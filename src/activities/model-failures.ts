import type { RetryNotice, TurnErrorCode } from '../protocol/chat-responses.js';
import { ModelTimeoutError } from './model-call.js';

export type ModelFailure =
  | { retry: RetryNotice['reason']; retryAfterMs?: number; refused?: boolean }
  | { final: TurnErrorCode };

/** Providers throw errors of several classes, and put plain objects into their streams. */
interface ErrorFields {
  name?: unknown;
  message?: unknown;
  /** Of the error with which the AI SDK ends its own retries. */
  lastError?: unknown;
  type?: unknown;
  code?: unknown;
  statusCode?: unknown;
  isRetryable?: unknown;
  responseBody?: unknown;
  responseHeaders?: Record<string, string | undefined>;
  cause?: unknown;
}

const FINAL_BY_NAME: Record<string, TurnErrorCode> = {
  AI_DownloadError: 'attachment_unavailable',
  AI_UnsupportedFunctionalityError: 'request_rejected',
  AI_InvalidDataContentError: 'request_rejected',
  AI_InvalidPromptError: 'request_rejected',
  AI_LoadAPIKeyError: 'provider_refused',
  AI_ToolChoiceViolationError: 'agent_failed',
};
const BROKEN_RESPONSE =
  /^AI_(NoOutputGenerated|InvalidResponseData|EmptyResponseBody|JSONParse)Error$/;
const NETWORK_CODE =
  /^(UND_ERR_|ECONN|ETIMEDOUT|EPIPE|ENOTFOUND|EAI_AGAIN|ENETUNREACH|EHOSTUNREACH)/;
const REJECTED_TYPE = /invalid_request|context_length|request_too_large|invalid_prompt/;
const REFUSED_TYPE = /authentication|permission|not_found|billing|invalid_api_key/;
const REJECTED_STATUSES = [400, 413, 415, 422];

const TOO_LONG =
  /context[ _-](length|window|size|limit)|prompt is too long|input is too long|too many (input )?tokens|maximum (prompt length|number of tokens)|input token count.*exceeds/i;

/** No provider has a status for this, and each has its own words. */
export function isTooLong(error: unknown): boolean {
  const { message, code, responseBody } = fieldsOf(error);
  const failure = classifyFailure(error, false);
  const words = [message, code, responseBody].filter((value) => typeof value === 'string');
  return 'final' in failure && TOO_LONG.test(words.join(' '));
}

/** `began` says that the provider's stream had started. */
export function classifyFailure(error: unknown, began: boolean): ModelFailure {
  if (error instanceof ModelTimeoutError) return { retry: 'silent_stream' };
  const fields = fieldsOf(error);
  const final = FINAL_BY_NAME[String(fields.name)];
  if (final) return { final };

  const status =
    typeof fields.statusCode === 'number' && fields.statusCode >= 400
      ? fields.statusCode
      : undefined;
  if (status && status < 500 && status !== 408 && status !== 429) {
    return { final: REJECTED_STATUSES.includes(status) ? 'request_rejected' : 'provider_refused' };
  }
  // An error inside a stream has no status of its own, and the Anthropic package calls it a 500.
  const described = status
    ? fields.isRetryable === false
      ? [fields.responseBody]
      : []
    : [fields.type, fields.code];
  const type = described.filter((value) => typeof value === 'string').join(' ');
  if (REJECTED_TYPE.test(type)) return { final: 'request_rejected' };
  if (REFUSED_TYPE.test(type)) return { final: 'provider_refused' };

  const passing =
    began || status || fields.isRetryable === true || BROKEN_RESPONSE.test(String(fields.name));
  if (!passing && !isNetworkError(error)) return { final: 'agent_failed' };
  return {
    retry: status === 429 || type.includes('rate_limit') ? 'rate_limited' : 'provider_unavailable',
    retryAfterMs: retryAfterMs(fields.responseHeaders ?? fieldsOf(fields.cause).responseHeaders),
    refused: status !== undefined && !began,
  };
}

function fieldsOf(error: unknown): ErrorFields {
  const fields: ErrorFields = typeof error === 'object' && error !== null ? error : {};
  return fields.name === 'AI_RetryError' ? fieldsOf(fields.lastError) : fields;
}

function isNetworkError(error: unknown, depth = 0): boolean {
  const { code, cause } = fieldsOf(error);
  return (
    NETWORK_CODE.test(String(code)) ||
    (cause !== undefined && depth < 5 && isNetworkError(cause, depth + 1))
  );
}

function retryAfterMs(headers: ErrorFields['responseHeaders'] = {}): number | undefined {
  const { 'retry-after-ms': milliseconds, 'retry-after': secondsOrDate = '' } = headers;
  const candidates = [
    milliseconds ? Number(milliseconds) : NaN,
    secondsOrDate ? Number(secondsOrDate) * 1000 : NaN,
    Date.parse(secondsOrDate) - Date.now(),
  ];
  return candidates.find((value) => value >= 0);
}
