import express, { type Request, type Response } from 'express';
import { errorText, RequestError } from '../protocol/errors.js';
import { parsedBodyOf, refuseParsedBody } from './parsed-body.js';

export interface BodyLimit {
  bytes: number;
  /** The setting that raises it. */
  setting?: string;
  /** Refuses a body of which an app's parser has left only the meaning. */
  exact?: boolean;
}

export function tooLarge(what: string, { bytes, setting }: BodyLimit): RequestError {
  const source = setting ? ` (${setting})` : '';
  return new RequestError(
    'body_too_large',
    `${what} is larger than the limit of ${bytes} bytes${source}.`,
  );
}

export async function readBytes(req: Request, res: Response, limit: BodyLimit): Promise<Buffer> {
  // The parser would take in the whole upload before refusing it.
  if (Number(req.headers['content-length']) > limit.bytes) throw tooLarge('The body', limit);
  const parsed = parsedBodyOf(req);
  if (parsed) {
    if (parsed.bytes.length > limit.bytes) throw tooLarge('The body', limit);
    return limit.exact && !parsed.exact ? refuseParsedBody() : parsed.bytes;
  }
  const error = await new Promise((resolve) => {
    express.raw({ limit: limit.bytes, type: () => true })(req, res, resolve);
  });
  if ((error as { status?: number } | undefined)?.status === 413) throw tooLarge('The body', limit);
  if (error)
    throw new RequestError('invalid_request', `body: cannot be read (${errorText(error)})`);
  // The parser skips a request whose client has hung up, and that must not pass for an empty body.
  const declared = Number(req.headers['content-length']) > 0 || 'transfer-encoding' in req.headers;
  if (declared && !Buffer.isBuffer(req.body))
    throw new RequestError('invalid_request', 'body: did not arrive whole');
  const bytes = Buffer.isBuffer(req.body) ? req.body : Buffer.alloc(0);
  // A request lives as long as its stream.
  req.body = undefined;
  return bytes;
}

/** Reads the body as UTF-8, whatever its label. */
export async function readText(req: Request, res: Response, limit: BodyLimit): Promise<string> {
  const bytes = await readBytes(req, res, limit);
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    throw new RequestError('invalid_request', 'body: is not UTF-8 text');
  }
}

/** An empty body counts as `{}`. */
export function parseJson(text: string): unknown {
  try {
    return text.trim() === '' ? {} : JSON.parse(text.replace(/^\uFEFF/, ''));
  } catch (error) {
    throw new RequestError('invalid_request', `body: is not a JSON object (${errorText(error)})`);
  }
}
