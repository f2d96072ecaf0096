import type { WireRecord } from '../../protocol/out.js';
import type { logHeadersSchema } from '../../protocol/session-requests.js';
import { FIRST_HEADER } from '../../protocol/stream-headers.js';
import { asOutage } from '../../storage/database.js';
import type { SessionRecord } from '../../storage/records.js';
import { findProgress } from '../../storage/sessions.js';
import type { ApiContext } from '../context.js';
import type { Call } from '../route.js';
import { noSuchSession } from '../sessions.js';
import { cursorOf, EventStream, frame } from './event-stream.js';

/** One of a session's two logs, as one reader meets it. */
export interface LogSource {
  /** The number from which it reads. */
  first: number;
  /** `ended`: nothing will ever follow. `caughtUp`: nothing follows now. */
  read(): Promise<{ records: WireRecord[]; tail: number; caughtUp: boolean; ended: boolean }>;
  wait(maxMs: number): Promise<void>;
  wake(): void;
  close(): void;
}

export type OpenLogSource = (
  context: ApiContext,
  session: SessionRecord,
  first: number | 'latest',
) => Promise<LogSource>;

type LogCall = Pick<Call<never, typeof logHeadersSchema, never>, 'res' | 'headers' | 'holdStream'>;

/** Answers with a log's records: the backlog, then live ones, across turns. */
export async function streamLog(
  context: ApiContext,
  call: LogCall,
  session: SessionRecord,
  open: OpenLogSource,
): Promise<void> {
  const headers = call.headers();
  const lapsed = await call.holdStream();
  const peeks = headers['x-peek-settled'] === '1' || session.closedAt !== undefined;
  const progress = peeks && ((await findProgress(context.services.db, session)) ?? noSuchSession());
  const settled = progress !== false && !progress.running;
  const cursor = cursorOf(headers['last-event-id']);
  const latest = cursor === undefined && headers['x-trigger-stream-start'] === 'latest';
  const source = await open(context, session, latest ? 'latest' : (cursor ?? -1) + 1);

  const stream = new EventStream(call.res, {
    headers: {
      'X-Stream-Version': 'v2',
      [FIRST_HEADER]: String(source.first),
      ...(settled && { 'X-Session-Settled': 'true' }),
    },
    keepOpen: () => frame(JSON.stringify({ timestamp: Date.now() }), 'ping'),
    slowReaderTimeoutMs: context.settings.slowReaderTimeoutMs,
  });
  for (const signal of [lapsed, stream.closed])
    signal.addEventListener('abort', () => source.wake());
  const timeoutMs = headers['timeout-seconds'] * 1000;
  try {
    // A clean end, also when the token has expired: only then do Trigger.dev's clients get a new one.
    for (let endAt = Date.now() + timeoutMs; !lapsed.aborted && !stream.closed.aborted;) {
      const { records, tail, caughtUp, ended } = await source.read();
      if (records.length > 0 && !lapsed.aborted) {
        const batch = { records, tail: { seq_num: tail, timestamp: records.at(-1)!.timestamp } };
        await stream.send([frame(JSON.stringify(batch), 'batch')]);
        endAt = Date.now() + timeoutMs;
      }
      if (ended || (settled && caughtUp) || Date.now() >= endAt) break;
      await source.wait(settled ? Math.min(50, endAt - Date.now()) : endAt - Date.now());
    }
    await stream.end();
  } catch (error) {
    if (stream.closed.aborted) return;
    const outage = asOutage(error);
    context.log[outage ? 'warn' : 'error']({ err: error }, 'stream failed');
    call.res.write(frame(outage?.message ?? 'The log could not be read.', 'error'));
    call.res.end();
  } finally {
    source.close();
  }
}
