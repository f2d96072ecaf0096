import type { ErrorRequestHandler } from 'express';
import type { Logger } from 'pino';
import type { ErrorBody } from '../protocol/chat-responses.js';
import { ERROR_STATUS, RequestError } from '../protocol/errors.js';
import { newId } from '../protocol/ids.js';
import { asOutage } from '../storage/database.js';
import type { ApiContext } from './context.js';

/** The one place where errors become statuses. */
export function answerError({ log }: ApiContext): ErrorRequestHandler {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express knows it by its four parameters
  return (error: unknown, _req, res, _next) => {
    const { code, message } = asRequestError(error, log);
    if (res.headersSent) return void res.destroy();
    if (code === 'service_unavailable' || code === 'too_many_waiting')
      res.setHeader('Retry-After', '1');
    res.status(ERROR_STATUS[code]).json({ error: message, code } satisfies ErrorBody);
  };
}

function asRequestError(error: unknown, log: Logger): RequestError {
  if (error instanceof RequestError) return error;
  if (error instanceof URIError)
    return new RequestError('invalid_request', 'path: is not valid percent-encoding');

  const outage = asOutage(error);
  if (outage) {
    log.warn({ err: outage }, 'request refused');
    return new RequestError(
      'service_unavailable',
      `${outage.message} It is safe to send the same request again.`,
    );
  }
  const errorId = newId('err');
  log.error({ err: error, errorId }, 'request failed');
  return new RequestError(
    'internal_error',
    `Everturn failed. The API's log has the cause under ${errorId}.`,
  );
}
