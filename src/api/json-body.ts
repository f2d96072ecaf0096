import express, { type RequestHandler } from 'express';
import { errorText, RequestError } from '../protocol/errors.js';

/** Reads the body as JSON, whatever its label. */
export function jsonBody(maxBytes: number): RequestHandler {
  const parse = express.json({ limit: maxBytes, type: () => true });
  const tooLarge = (): RequestError =>
    new RequestError(
      'body_too_large',
      `The body is larger than the limit of ${maxBytes} bytes (EVERTURN_MAX_BODY_BYTES).`,
    );

  return (req, res, next) => {
    // The parser would take in the whole upload before refusing it.
    if (Number(req.headers['content-length']) > maxBytes) throw tooLarge();
    parse(req, res, (error?: unknown) => {
      if (!error) return next();
      if ((error as { status?: number }).status === 413) return next(tooLarge());
      next(new RequestError('invalid_request', `body: is not a JSON object (${errorText(error)})`));
    });
  };
}
