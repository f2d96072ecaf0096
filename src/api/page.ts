import { fileURLToPath } from 'node:url';
import express, { type RequestHandler } from 'express';

const PAGE_FOLDER = fileURLToPath(new URL('../dashboard', import.meta.url));
const POLICY =
  "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'";

export function servePage(): RequestHandler {
  const files = express.static(PAGE_FOLDER, {
    setHeaders: (res) => {
      res.setHeader('Content-Security-Policy', POLICY);
      res.setHeader('Referrer-Policy', 'no-referrer');
      res.setHeader('X-Content-Type-Options', 'nosniff');
    },
  });
  // API calls need not wait for a look at the disk.
  return (req, res, next) => {
    if (/^\/(api|v1|realtime)\//.test(req.url)) next();
    else files(req, res, next);
  };
}
