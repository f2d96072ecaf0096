import type { RequestHandler } from 'express';
import { FIRST_HEADER, TURN_HEADER } from '../protocol/stream-headers.js';

const EXPOSED = `X-Stream-Version, X-Session-Settled, X-Should-Retry, X-RateLimit-Reset, Retry-After, ${TURN_HEADER}, ${FIRST_HEADER}`;

/** Any page may send a key or a token. Only those of `trusted` origins may send cookies. */
export const allowOrigins =
  (trusted: string[] = []): RequestHandler =>
  (req, res, next) => {
    const origin = trusted.find((each) => each === req.headers.origin);
    res.setHeader('Access-Control-Allow-Origin', origin ?? '*');
    if (origin) res.setHeader('Access-Control-Allow-Credentials', 'true');
    if (trusted.length > 0) res.vary('Origin');
    res.setHeader('Access-Control-Expose-Headers', EXPOSED);
    res.setHeader('X-Content-Type-Options', 'nosniff');
    if (req.method !== 'OPTIONS') return next();
    res.setHeader('Access-Control-Allow-Methods', 'GET, POST, PATCH, PUT, DELETE');
    // A "*" here would not cover Authorization.
    res.setHeader(
      'Access-Control-Allow-Headers',
      req.headers['access-control-request-headers'] ?? 'authorization',
    );
    res.setHeader('Access-Control-Max-Age', '7200');
    res.status(204).end();
  };
