import { wireRecord } from '../../protocol/out.js';
import { KEEP_OPEN_MS } from '../../protocol/stream-headers.js';
import { loadText } from '../../storage/content.js';
import { inputsFrom, lastInput } from '../../storage/inbox.js';
import { findSession } from '../../storage/sessions.js';
import { Doorbell } from './doorbell.js';
import type { OpenLogSource } from './log-stream.js';

const RECORDS_A_READ = 16;

/** `.in`, straight from MongoDB. Each record's data is the text that was appended. */
export const inSource: OpenLogSource = async ({ services: { db, subscriber } }, session, first) => {
  let cursor = first === 'latest' ? (await lastInput(db, session)).seq + 1 : first;
  const bell = new Doorbell(subscriber, session, (news) => news !== 'out');

  return {
    first: cursor,
    async read() {
      const [last, stillThere] = await Promise.all([
        lastInput(db, session),
        findSession(db, session),
      ]);
      const inputs = await inputsFrom(db, session, cursor, RECORDS_A_READ);
      const records = [];
      for (const { seq, body, createdAt } of inputs) {
        const text = JSON.stringify(await loadText(db, body));
        records.push(wireRecord({ seq, at: createdAt.getTime(), kind: 'data', body: text }));
        cursor = seq + 1;
      }
      const caughtUp = inputs.length < RECORDS_A_READ;
      if (!caughtUp) bell.ring();
      const closed = last.kind === 'close';
      const tail = Math.max(cursor, closed ? last.seq : last.seq + 1);
      return { records, tail, caughtUp, ended: caughtUp && (closed || !stillThere) };
    },
    // An API process can die between storing a record and ringing.
    wait: async (maxMs) => void (await bell.wait(Math.min(maxMs, KEEP_OPEN_MS))),
    wake: () => bell.ring(),
    close: () => bell.close(),
  };
};
