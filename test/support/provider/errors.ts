import type { StreamErrorKind } from './types.js';

export const STREAM_ERROR_STATUS: Record<StreamErrorKind, number> = {
  overloaded: 529,
  server: 500,
  invalid_request: 400,
};

export function defaultMessage(status: number): string {
  if (status === 429) return 'Rate limit reached';
  if (status === 503 || status === 529) return 'Overloaded';
  return status >= 500 ? 'Internal server error' : 'Invalid request';
}

function openaiTypeAndCode(status: number): [string, string | null] {
  if (status === 401) return ['invalid_request_error', 'invalid_api_key'];
  if (status === 429) return ['requests', 'rate_limit_exceeded'];
  if (status === 503 || status === 529)
    return ['service_unavailable_error', 'server_is_overloaded'];
  return status >= 500 ? ['server_error', 'server_error'] : ['invalid_request_error', null];
}

export function openaiErrorBody(status: number, message = defaultMessage(status)) {
  const [type, code] = openaiTypeAndCode(status);
  return { error: { message, type, param: null, code } };
}

const ANTHROPIC_TYPES: Record<number, string> = {
  401: 'authentication_error',
  402: 'billing_error',
  403: 'permission_error',
  404: 'not_found_error',
  413: 'request_too_large',
  429: 'rate_limit_error',
  504: 'timeout_error',
  529: 'overloaded_error',
};

export function anthropicErrorBody(status: number, message = defaultMessage(status)) {
  const type = ANTHROPIC_TYPES[status] ?? (status >= 500 ? 'api_error' : 'invalid_request_error');
  return { type: 'error', error: { type, message } };
}
