// Closing and deleting. Each begins with one write, and the sweeper can finish the rest from that.
import type { SessionRef } from '../protocol/ids.js';
import { discardAllContent, loadContent, storeContent } from './content.js';
import { within, type Database } from './database.js';
import { appendInput, lastInput } from './inbox.js';
import { findTurn, turnFilter } from './turns.js';
import { FORMAT_VERSION, type SessionRecord, type TurnRecord } from './records.js';
import { markRemoved } from './sandboxes.js';
import type { Services } from './services.js';
import { findSession, VISIBLE } from './sessions.js';
import { announceStop } from './stop-notices.js';
import { cancelAllWaits, nudgeWait } from './waits.js';

/** By then a step that was running has noticed, and Temporal lists even the newest run. */
const SECOND_PURGE_MS = 60_000;

/** A close is the inbox's last turn, so that no input can slip in behind it. Returns its number. */
export async function appendClose(
  db: Database,
  session: SessionRef,
  reason: string | null,
): Promise<number> {
  let last = await lastInput(db, session);
  for (; last.kind !== 'close'; last = await lastInput(db, session)) {
    const body = await storeContent(db, session, reason);
    await appendInput(db, session, last, { kind: 'close', keys: ['close'], body });
  }
  return last.turnCount - 1;
}

/** Makes the session show what its close turn says, and stops every turn ahead of that one. */
export async function applyClose(db: Database, close: TurnRecord): Promise<void> {
  const reason = await loadContent<string | null>(db, close.body);
  await db.sessions.updateOne(
    { ...within(close), ...VISIBLE, closedAt: { $exists: false } },
    { closedAt: close.createdAt, closedReasonJson: JSON.stringify(reason), updatedAt: new Date() },
  );
  const unfinished = { wakeAt: { $exists: true }, outcome: { $exists: false } };
  await db.inputs.updateMany(
    { ...within(close), turn: { $lt: close.turn }, ...unfinished },
    { $min: { stoppedAt: close.seq } },
  );
  await Promise.all([cancelAllWaits(db, close), db.schedules.deleteMany(within(close))]);
}

/** Carries a close that is in the inbox to the session, its running turn and its workflow. */
export async function carryOutClose(
  { db, redis, workflows }: Services,
  ref: SessionRef,
  closeTurn: number,
): Promise<void> {
  const close = await findTurn(db, { ...within(ref), turn: closeTurn });
  if (close) await applyClose(db, close);
  const session = await findSession(db, within(ref));
  if (!session || session.turnsStored > closeTurn) return;
  const running = turnFilter({ ...ref, turn: session.turnsStored });
  const signals: { turn: number; stop?: true }[] = [{ turn: closeTurn }];
  if (running.turn < closeTurn) {
    announceStop(redis, running).catch(() => {});
    signals.push({ turn: running.turn, stop: true });
  }
  // Unfinished turns are signalled again by the sweeper.
  await Promise.allSettled(signals.map((signal) => workflows.signal(session, signal)));
}

export function closedReasonOf({ closedReasonJson }: SessionRecord): string | null {
  return JSON.parse(closedReasonJson ?? 'null') as string | null;
}

/** Leaves a tombstone without content, and removes the rest. False when a service was away. */
export async function deleteSession(services: Services, session: SessionRecord): Promise<boolean> {
  const { db, redis } = services;
  const tombstone = (purgeInMs: number): Promise<unknown> =>
    db.sessions.replaceOne(within(session), {
      v: FORMAT_VERSION,
      ...within(session),
      purgeAt: new Date(Date.now() + purgeInMs),
    });
  await tombstone(SECOND_PURGE_MS);
  announceStop(redis, { ...within(session), turn: session.turnsStored }).catch(() => {});
  const parentsWait = session.parent && { ...within(session), ...session.parent };
  return Promise.all([
    purge(services, session),
    parentsWait && nudgeWait(services, parentsWait),
  ]).then(
    () => true,
    () => false,
  );
}

/** Finishes deletions and abandoned creates. This query spans tenants. */
export async function purgeDueSessions(services: Services, limit: number): Promise<void> {
  const { sessions } = services.db;
  const due = { purgeAt: { $lte: new Date() } };
  for (const session of await sessions.find(due, 'tenant sessionId').limit(limit).lean()) {
    // A new time keeps a create that is very late from completing a draft that is half gone.
    const mine = { ...within(session), ...due };
    const { matchedCount } = await sessions.updateOne(mine, {
      purgeAt: new Date(Date.now() + 5_000),
    });
    if (matchedCount === 0) continue;
    await purge(services, session);
    await sessions.deleteOne(within(session));
  }
}

/** Deletes the sessions of a session's sub-agents. The sweeper finishes what an outage leaves. */
export async function deleteChildren(
  services: Services,
  { tenant, sessionId }: SessionRef,
  filter: object = {},
): Promise<void> {
  const ofSession = { tenant, 'parent.sessionId': sessionId, ...filter };
  const children = await services.db.sessions
    .find(ofSession, 'tenant sessionId turnsStored')
    .lean();
  await Promise.all(children.map((child) => deleteSession(services, child)));
}

/** Each workflow finds the session gone, and ends. */
async function removeWaits({ db, workflows }: Services, session: SessionRef): Promise<void> {
  await db.waits.deleteMany({ ...within(session), state: { $in: ['draft', 'spent'] } });
  for (const wait of await db.waits.find(within(session)).lean()) await workflows.nudgeWait(wait);
  await db.waits.deleteMany(within(session));
}

async function purge(services: Services, session: SessionRef): Promise<void> {
  const { db, out, workflows } = services;
  // First, because without its turn's document no attempt can commit anything more.
  await db.inputs.deleteMany(within(session));
  const results = await Promise.allSettled([
    db.messages.deleteMany(within(session)),
    db.segments.deleteMany(within(session)),
    db.spans.deleteMany(within(session)),
    db.requestParts.deleteMany(within(session)),
    db.mailboxes.deleteMany(within(session)),
    db.schedules.deleteMany(within(session)),
    removeWaits(services, session),
    deleteChildren(services, session),
    discardAllContent(db, session),
    markRemoved(db, within(session)),
    out.remove(session),
    workflows.remove(session),
  ]);
  for (const result of results) if (result.status === 'rejected') throw result.reason;
}
