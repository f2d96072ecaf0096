// In an app's own server, one of its parsers may have read a body before the API gets to.
import type { Request } from 'express';
import { RequestError } from '../protocol/errors.js';

export const KEEP_BYTES_ADVICE =
  "Mount Everturn ahead of the app's body parsers, or give them `verify: keepRawBody`.";

export interface ParsedBody {
  bytes: Buffer;
  /** False when the bytes were made anew from the parser's result. */
  exact: boolean;
}

/** Undefined when the body is still to be read. */
export function parsedBodyOf(req: Request): ParsedBody | undefined {
  if (!req.readableEnded) return undefined;
  const { body, rawBody } = req as { body?: unknown; rawBody?: unknown };
  const kept = [rawBody, body].find((value) => Buffer.isBuffer(value));
  if (kept) return { bytes: kept, exact: true };
  if (!req.readableDidRead) return { bytes: Buffer.alloc(0), exact: true };
  return { bytes: Buffer.from(textOf(req, body) ?? refuseParsedBody()), exact: false };
}

export function refuseParsedBody(): never {
  throw new RequestError(
    'invalid_request',
    `body: the app has parsed it, and its bytes are gone. ${KEEP_BYTES_ADVICE}`,
  );
}

function textOf(req: Request, body: unknown): string | undefined {
  if (body === undefined) return undefined;
  if (req.is(['json', '+json'])) return JSON.stringify(body);
  if (typeof body === 'string') return body;
  if (!req.is('urlencoded')) return undefined;
  const fields = Object.entries(body ?? {}).flatMap(([name, values]) =>
    [values as unknown].flat().map((value) => [name, value]),
  );
  const isFlat = fields.every(([, value]) => typeof value === 'string');
  return isFlat ? new URLSearchParams(fields as string[][]).toString() : undefined;
}
