import { setTimeout as sleep } from 'node:timers/promises';
import type { Request, RequestHandler, Response } from 'express';
import { RequestError } from '../protocol/errors.js';
import type { Database } from '../storage/database.js';
import {
  findWebhook,
  type MailboxRecord,
  type StoredRequest,
  type StoredResponse,
} from '../storage/mailboxes.js';
import { tooLarge } from './body.js';
import type { ApiContext } from './context.js';
import { LOOK_EVERY_MS, mayTakeMore, post } from './input/mail.js';
import { KEEP_BYTES_ADVICE, parsedBodyOf } from './parsed-body.js';

const MAX_BODY_BYTES = 10 * 1024 * 1024;
/** Below the 30 s after which many senders give up. */
const WAIT_FOR_RESUME_MS = 25_000;
const FRAMING_HEADERS = ['content-length', 'transfer-encoding', 'connection', 'trailer'];

/** For `${WEBHOOKS}/:token`, with any method. */
export function serveWebhooks(context: ApiContext): RequestHandler {
  const { services } = context;
  const { db } = services;
  return async (req, res) => {
    res.set({ 'Cache-Control': 'no-store', 'Referrer-Policy': 'no-referrer' });
    const gone = new RequestError('not_found', 'This webhook is unknown, used or expired.');
    const find = async (): Promise<MailboxRecord[]> =>
      [await findWebhook(db, String(req.params.token))].filter((found) => found !== null);
    if (!(await find()).some(mayTakeMore)) throw gone;
    // Link checkers send these, and must not use it up.
    if (req.method === 'HEAD') return void res.end();

    const request = await requestOf(context, req);
    const mailbox = await post(services, find, request, { gone });
    const json =
      mailbox.responseJson === '"resume"' ? await computed(db, mailbox, res) : mailbox.responseJson;
    if (json === undefined) return void res.status(202).json({ ok: true });
    const { status, headers, base64 } = JSON.parse(json) as StoredResponse;
    res.status(status);
    for (const [name, value] of Object.entries(headers))
      if (!FRAMING_HEADERS.includes(name)) res.setHeader(name, value);
    // A response may quote its request, and the dashboard shares this origin.
    res.setHeader('Content-Security-Policy', 'sandbox allow-scripts allow-forms');
    res.end(Buffer.from(base64, 'base64'));
  };
}

async function requestOf({ host, log }: ApiContext, req: Request): Promise<StoredRequest> {
  const headers = Object.fromEntries(
    Object.entries(req.headersDistinct).map(([name, values = []]) => [name, values.join(', ')]),
  );
  // Whoever opens the link in a browser sends their sign-in to the app along.
  if (host) delete headers.cookie;
  const parsed = parsedBodyOf(req);
  if (parsed) {
    if (parsed.bytes.length > MAX_BODY_BYTES) throw tooLarge('The body', { bytes: MAX_BODY_BYTES });
    if (!parsed.exact)
      log.warn({ advice: KEEP_BYTES_ADVICE }, "a webhook's body was rebuilt; a signature may fail");
    // The parser has undone it.
    delete headers['content-encoding'];
    if (headers['content-length']) headers['content-length'] = String(parsed.bytes.length);
  }
  return {
    method: req.method,
    headers,
    query: /\?(.*)/s.exec(req.originalUrl)?.[1] ?? '',
    base64: (parsed?.bytes ?? (await exactBytes(req))).toString('base64'),
    receivedAt: Date.now(),
  };
}

/** Express's parser would undo a compression, and a signature is of what was sent. */
async function exactBytes(req: Request): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let bytes = 0;
  const check = (length: number): void => {
    if (length > MAX_BODY_BYTES) throw tooLarge('The body', { bytes: MAX_BODY_BYTES });
  };
  check(Number(req.headers['content-length']));
  try {
    for await (const piece of req.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      check((bytes += piece.length));
      pieces.push(piece);
    }
  } catch (error) {
    if (error instanceof RequestError) throw error;
    throw new RequestError('invalid_request', 'body: did not arrive whole');
  }
  return Buffer.concat(pieces);
}

/** Undefined when `resume` has not answered in time. The request is kept all the same. */
async function computed(
  db: Database,
  { token, received }: MailboxRecord,
  res: Response,
): Promise<string | undefined> {
  const deadline = Date.now() + WAIT_FOR_RESUME_MS;
  for (let pauseMs = LOOK_EVERY_MS / 2; Date.now() < deadline && !res.closed; pauseMs *= 1.2) {
    await sleep(Math.min(pauseMs, 500));
    const mailbox = await findWebhook(db, token!).catch(() => null);
    const response = mailbox?.responses.find(({ seq }) => seq === received);
    if (response) return response.json;
  }
  return undefined;
}
