import { createHash, timingSafeEqual } from 'node:crypto';
import type { RequestHandler, Response } from 'express';
import { RequestError } from '../protocol/errors.js';
import { DEFAULT_TENANT } from '../protocol/ids.js';

// Hashes have one length, so comparing them tells nothing of the key's.
function hash(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

export function requireSecretKey(secretKey: string): RequestHandler {
  const expected = hash(secretKey);
  return (req, res, next) => {
    res.setHeader('Cache-Control', 'no-store');
    const given = /^Bearer +(.+)$/i.exec(req.headers.authorization ?? '')?.[1];
    if (given === undefined || !timingSafeEqual(hash(given), expected)) {
      res.setHeader('WWW-Authenticate', 'Bearer');
      const cause =
        given === undefined
          ? 'Send the secret key as "Authorization: Bearer <key>".'
          : 'The key is wrong.';
      throw new RequestError('unauthorized', cause);
    }
    res.locals.tenant = DEFAULT_TENANT;
    next();
  };
}

export function tenantOf(res: Response): string {
  return res.locals.tenant as string;
}
