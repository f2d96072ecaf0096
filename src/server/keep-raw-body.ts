import type { IncomingMessage } from 'node:http';

/** For the `verify` option of Express's body parsers. A webhook's signature is of the exact bytes. */
export function keepRawBody(req: IncomingMessage, _res: unknown, rawBody: Buffer): void {
  Object.assign(req, { rawBody });
}
