import type { IncomingMessage } from 'node:http';
import { RequestError } from '../../protocol/errors.js';

/**
 * A browser adds cookies to a request whichever page has made it. So the app's word for a caller
 * holds only for its own pages, for `trusted` origins, and for clients that are no browsers.
 */
export function refuseCrossSite({ headers }: IncomingMessage, trusted: string[]): void {
  const { origin, host, 'sec-fetch-site': site } = headers;
  if (origin !== undefined && trusted.includes(origin)) return;
  // Browsers leave Sec-Fetch-Site out over plain HTTP, except to localhost.
  const isOwn = site
    ? site === 'same-origin' || site === 'none'
    : origin === undefined || URL.parse(origin)?.host === host;
  if (isOwn) return;
  throw new RequestError(
    'forbidden',
    "A page of another origin may not use the app's sign-in. Send a token, or add the origin to `allowedOrigins`.",
  );
}
