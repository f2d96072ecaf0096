import type { RequestHandler } from 'express';

/** Safe for any origin, because a credential is a header that the caller sets, never a cookie. */
export const allowAnyOrigin: RequestHandler = (req, res, next) => {
  res.setHeader('Access-Control-Allow-Origin', '*');
  res.setHeader('Access-Control-Expose-Headers', 'Retry-After');
  res.setHeader('X-Content-Type-Options', 'nosniff');
  if (req.method !== 'OPTIONS') return next();
  res.setHeader('Access-Control-Allow-Methods', 'GET, POST');
  // A "*" here would not cover Authorization.
  res.setHeader(
    'Access-Control-Allow-Headers',
    req.headers['access-control-request-headers'] ?? 'authorization',
  );
  res.setHeader('Access-Control-Max-Age', '7200');
  res.status(204).end();
};
