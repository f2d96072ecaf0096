import type { ErrorRequestHandler, Request, Response } from 'express';
import type { Logger } from 'pino';
import type { ErrorBody } from '../protocol/chat-responses.js';
import { ERROR_STATUS, RequestError } from '../protocol/errors.js';
import { newId } from '../protocol/ids.js';
import { asOutage } from '../storage/database.js';
import type { ApiContext } from './context.js';

/** The one place where errors become statuses. */
export function answerError({ log }: ApiContext): ErrorRequestHandler {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express knows it by its four parameters
  return (error: unknown, req, res, _next) => {
    const { code, message, details } = asRequestError(error, () => log.child(namesIn(req, res)));
    if (res.headersSent) return void res.destroy();
    const status = ERROR_STATUS[code];
    const { closedReason, retryAfterMs = 1_000 } = details;
    if (status === 401) res.setHeader('WWW-Authenticate', 'Bearer');
    if (status === 429 || status === 503)
      res.setHeader('Retry-After', Math.ceil(retryAfterMs / 1000) || 1);
    if (status === 429) res.setHeader('X-RateLimit-Reset', Date.now() + retryAfterMs);
    // Trigger.dev's REST client would otherwise try these five times.
    if (status === 409 || status === 501) res.setHeader('X-Should-Retry', 'false');
    const ok = req.path.endsWith('/append') ? false : undefined;
    res.status(status).json({ ok, error: message, code, closedReason } satisfies ErrorBody);
  };
}

function namesIn({ method, route }: Request, res: Response): object {
  const { path } = (route ?? {}) as { path?: string };
  return { route: path && `${method} ${path}`, session: res.locals.session as unknown };
}

function asRequestError(error: unknown, log: () => Logger): RequestError {
  if (error instanceof RequestError) return error;
  if (error instanceof URIError)
    return new RequestError('invalid_request', 'path: is not valid percent-encoding');

  const outage = asOutage(error);
  if (outage) {
    log().warn({ err: outage }, 'request refused');
    return new RequestError(
      'service_unavailable',
      `${outage.message} It is safe to send the same request again.`,
    );
  }
  const errorId = newId('err');
  log().error({ err: error, errorId }, 'request failed');
  return new RequestError(
    'internal_error',
    `Everturn failed. The API's log has the cause under ${errorId}.`,
  );
}
