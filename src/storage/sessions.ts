import { newId, type SessionRef, type TurnRef } from '../protocol/ids.js';
import { NO_USAGE } from '../protocol/usage.js';
import { insertedUnlessPresent, within, type Database } from './database.js';
import { FORMAT_VERSION, type SessionRecord } from './records.js';

/** More `.out` records than one turn can write. */
const OUT_JUMP = 1_000_000_000;

export function findSession(db: Database, session: SessionRef): Promise<SessionRecord | null> {
  return db.sessions.findOne(within(session)).lean();
}

export function findChat(
  db: Database,
  tenant: string,
  externalId: string,
): Promise<SessionRecord | null> {
  return db.sessions.findOne({ tenant, externalId }).lean();
}

/** Of concurrent calls for one chat id, all get the same session. */
export async function createChat(
  db: Database,
  { title, ...chat }: { tenant: string; externalId: string; agentId: string; title: string },
): Promise<SessionRecord> {
  const now = new Date();
  const session: SessionRecord = {
    v: FORMAT_VERSION,
    ...chat,
    sessionId: newId('session'),
    titleJson: JSON.stringify(title),
    createdAt: now,
    updatedAt: now,
    head: null,
    messageCount: 0,
    turnsStored: 0,
    turnsCompleted: 0,
    outFloor: 0,
    usage: NO_USAGE,
  };
  if (await insertedUnlessPresent(db.sessions.insertMany([session], { lean: true })))
    return session;
  return db.sessions.findOne({ tenant: chat.tenant, externalId: chat.externalId }).orFail().lean();
}

/** Newest first. */
export function listSessions(
  db: Database,
  tenant: string,
  limit: number,
  after?: Pick<SessionRecord, 'createdAt' | 'sessionId'>,
): Promise<SessionRecord[]> {
  const older = after && {
    createdAt: { $lte: after.createdAt },
    $or: [{ createdAt: { $lt: after.createdAt } }, { sessionId: { $lt: after.sessionId } }],
  };
  return db.sessions
    .find({ tenant, ...older })
    .sort({ createdAt: -1, sessionId: -1 })
    .limit(limit)
    .lean();
}

/** Makes a turn's messages the history. Only the first call for a turn has an effect. */
export async function moveHead(
  db: Database,
  turn: TurnRef,
  { head, usage }: { head: number; usage: SessionRecord['usage'] },
): Promise<void> {
  await db.sessions.updateOne(
    { ...within(turn), turnsStored: turn.turn },
    {
      $set: {
        head,
        messageCount: head + 1,
        usage,
        turnsStored: turn.turn + 1,
        updatedAt: new Date(),
      },
    },
  );
}

export async function markTurnCompleted(
  db: Database,
  turn: TurnRef,
  nextOutSeq: number,
): Promise<void> {
  await db.sessions.updateOne(within(turn), {
    $max: { turnsCompleted: turn.turn + 1, outFloor: nextOutSeq },
  });
}

/** A `.out` number above every one that a lost log can have given out. */
export async function raiseOutFloor(db: Database, session: SessionRef): Promise<number> {
  const raised = await db.sessions
    .findOneAndUpdate(
      within(session),
      { $inc: { outFloor: OUT_JUMP } },
      { returnDocument: 'after' },
    )
    .orFail()
    .lean();
  return raised.outFloor;
}
