// Deletes the sessions that nothing has happened in for a long time, and that wait for nothing.
import type { Logger } from 'pino';
import { storeContent } from '../storage/content.js';
import { within, type Database } from '../storage/database.js';
import { appendInput, lastInput } from '../storage/inbox.js';
import type { SessionRecord } from '../storage/records.js';
import type { Services } from '../storage/services.js';
import { deleteSession } from '../storage/session-ending.js';
import { findSession, VISIBLE } from '../storage/sessions.js';
import { repeat } from './repeat.js';

const DAY_MS = 86_400_000;
const LOOK_EVERY_MS = 5 * 60_000;
const BATCH = 100;
const OLDEST_FIRST = { updatedAt: 1, sessionId: 1 } as const;

type Candidate = Pick<SessionRecord, 'tenant' | 'sessionId' | 'updatedAt'>;

/** Looks at once, and then again and again until the signal aborts. */
export async function enforceRetention(
  services: Services,
  days: number,
  { log, signal }: { log: Logger; signal: AbortSignal },
): Promise<void> {
  const look = async (): Promise<void> => {
    const before = new Date(Date.now() - days * DAY_MS);
    const removed = await removeOldSessions(services, before, signal);
    if (removed > 0) log.info({ removed, days }, 'deleted sessions past their retention');
  };
  await repeat(look, LOOK_EVERY_MS, log, signal, 0);
}

/** Returns how many it has deleted. This spans tenants. */
async function removeOldSessions(
  services: Services,
  before: Date,
  signal: AbortSignal,
): Promise<number> {
  const { db } = services;
  // Every turn would pay for this index, so only an installation with retention has it.
  await db.sessions.collection.createIndex(OLDEST_FIRST);
  let removed = 0;
  for (let batch = await olderThan(db, before); batch.length > 0;) {
    for (const candidate of batch) {
      if (signal.aborted) return removed;
      const session = await findSession(db, within(candidate));
      if (!session || !(await shutIfUnused(db, session, before))) continue;
      // The sweeper finishes this one. More would only pile up behind the outage.
      if (!(await deleteSession(services, session))) return removed + 1;
      removed += 1;
    }
    batch = await olderThan(db, before, batch.at(-1));
  }
  return removed;
}

/** A sub-agent's session goes with its parent's. */
function olderThan(db: Database, before: Date, after?: Candidate): Promise<Candidate[]> {
  return db.sessions.collection
    .find<Candidate>(
      {
        updatedAt: { $lt: before, ...(after && { $gte: after.updatedAt }) },
        ...(after && {
          $nor: [{ updatedAt: after.updatedAt, sessionId: { $lte: after.sessionId } }],
        }),
        parent: { $exists: false },
        ...VISIBLE,
      },
      { projection: { tenant: 1, sessionId: 1, updatedAt: 1 }, sort: OLDEST_FIRST, limit: BATCH },
    )
    .toArray();
}

/** The close takes the next input's number, so a message either saves its session or is refused. */
async function shutIfUnused(db: Database, session: SessionRecord, before: Date): Promise<boolean> {
  const last = await lastInput(db, session);
  if (session.updatedAt >= before || last.turnCount > session.turnsStored) return false;
  if (last.kind === 'close') return true;
  const mine = within(session);
  const inUse = await Promise.all([
    db.inputs.exists({ ...mine, seq: last.seq, createdAt: { $gte: before } }),
    db.schedules.exists(mine),
    db.waits.exists({ ...mine, state: { $in: ['open', 'ready'] } }),
  ]);
  if (session.alarmAt || inUse.some(Boolean)) return false;
  const body = await storeContent(db, session, null);
  return appendInput(db, session, last, { kind: 'close', keys: ['close'], body });
}
