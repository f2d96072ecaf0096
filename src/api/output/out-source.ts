import { controlEntry, controlOf, wireRecord } from '../../protocol/out.js';
import { KEEP_OPEN_MS } from '../../protocol/stream-headers.js';
import { appendOutside } from '../../storage/outside-writer.js';
import type { OpenLogSource } from './log-stream.js';
import { OutReader } from './out-reader.js';

/** `.out`. Its readers write the keepalives, because a turn that waits for a worker needs them too. */
export const outSource: OpenLogSource = async ({ services, settings, log }, session, first) => {
  const { keepaliveMs, outRetentionMs: retentionMs } = settings;
  const liveTail = async (): Promise<number> =>
    (await services.out.read(session, Number.MAX_SAFE_INTEGER)).seq || 0;
  const cursor = first === 'latest' ? Math.max(await liveTail(), session.outNext) : first;
  const reader = new OutReader(services, session, cursor, true);
  let keepaliveAt = 0;

  return {
    first: cursor,
    async read() {
      const { records, caughtUpWith } = await reader.read();
      const last = records.at(-1);
      if (last) keepaliveAt = last.at + keepaliveMs;
      const running = caughtUpWith?.running;
      if (
        running &&
        Date.now() >= Math.max(keepaliveAt, running.createdAt.getTime() + keepaliveMs)
      ) {
        keepaliveAt = Date.now() + Math.min(keepaliveMs, KEEP_OPEN_MS);
        appendOutside(services, session, controlEntry('keepalive'), {
          quietMs: keepaliveMs,
          retentionMs,
        }).catch((err: unknown) => log.debug({ err }, 'keepalive failed'));
      }
      const over =
        caughtUpWith === null || (caughtUpWith?.session.closedAt !== undefined && !running);
      return {
        records: records.map(wireRecord),
        tail: reader.tail,
        caughtUp: caughtUpWith !== undefined,
        ended: over || (last !== undefined && controlOf(last) === 'session-closed'),
      };
    },
    wait: (maxMs) => reader.wait(maxMs),
    wake: () => reader.wake(),
    close: () => reader.close(),
  };
};
