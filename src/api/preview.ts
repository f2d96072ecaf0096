// Passes requests on to a port in a sandbox. What answers there is the model's code, so nothing in
// its answer may act with this server's origin.
import type { RequestHandler } from 'express';
import { MAX_FILE_BYTES, type HttpMessage } from '../protocol/sandbox.js';
import { findSession } from '../storage/sessions.js';
import type { Throttle } from './access/throttle.js';
import { verifyPreviewPass } from './access/tokens.js';
import { readBytes } from './body.js';
import type { ApiContext } from './context.js';
import type { AgentDirectory } from './input/agent-directory.js';
import { sandboxOf } from './sandboxes.js';
import { noSuchSession } from './sessions.js';

export const PREVIEWS = '/api/v1/previews';

const TO_SANDBOX = ['accept', 'accept-language', 'content-type', 'range', 'user-agent'];
const FROM_SANDBOX = [
  'content-type',
  'content-encoding',
  'content-range',
  'accept-ranges',
  'location',
];
/** Without `allow-same-origin`, a browser gives the page an origin that is equal to none. */
const POLICY = 'sandbox allow-scripts allow-forms allow-modals';

function only(names: string[], headers: HttpMessage['headers']): Record<string, string> {
  return Object.fromEntries(
    names.flatMap((name) => (headers[name] ? [[name, String(headers[name])]] : [])),
  );
}

/** For `${PREVIEWS}/:pass`. */
export function servePreviews(
  context: ApiContext,
  agents: AgentDirectory,
  throttle: Throttle,
): RequestHandler {
  return async (req, res) => {
    res.set({
      'Content-Security-Policy': POLICY,
      'Referrer-Policy': 'no-referrer',
      'Cache-Control': 'no-store',
      // The page's own files are cross-origin to it, which an app's default headers may forbid.
      'Cross-Origin-Resource-Policy': 'cross-origin',
    });
    const { caller, sessionId, port } = await verifyPreviewPass(
      context.keys,
      String(req.params.pass),
    );
    await throttle.countRequest(caller);
    const session =
      (await findSession(context.services.db, { tenant: caller.tenant, sessionId })) ??
      noSuchSession();
    const call = await sandboxOf(context, agents, session);
    const answer = await call('preview', {
      ...{ port, method: req.method, path: req.url, headers: only(TO_SANDBOX, req.headers) },
      base64: (await readBytes(req, res, { bytes: MAX_FILE_BYTES })).toString('base64'),
    });
    const headers = only(FROM_SANDBOX, answer.headers);
    // Otherwise it could send the browser anywhere in this server's name.
    if (headers.location) {
      const { pathname, search } = URL.parse(headers.location, `http://localhost${req.url}`) ?? {};
      headers.location = `${req.baseUrl}${pathname ?? '/'}${search ?? ''}`;
    }
    res.writeHead(Math.max(answer.status, 200), headers).end(Buffer.from(answer.base64, 'base64'));
  };
}
