import type { SessionRef, TurnRef } from '../protocol/ids.js';
import type { InputRecord } from '../protocol/input.js';
import { insertedUnlessPresent, within, type Database } from './database.js';
import { FORMAT_VERSION, type Content, type InputDocument, type TurnRecord } from './records.js';
import { FIRST_TRY, turnFilter } from './turns.js';

/** Time for the API's own signal to arrive before the sweeper sends another. */
const FIRST_WAKE_MS = 2_000;
const MAX_WAKE_MS = 30_000;

export type InputHead = Pick<InputDocument, 'seq' | 'turnCount'>;
export type KnownTurn = Pick<TurnRecord, 'turn' | 'keys'>;

/** A user message's id is its idempotency key. */
export function messageKey(messageId: string): string {
  return `message:${messageId}`;
}

export async function lastInput(db: Database, session: SessionRef): Promise<InputHead> {
  const last = await db.inputs.findOne(within(session), 'seq turnCount').sort({ seq: -1 }).lean();
  return last ?? { seq: -1, turnCount: 0 };
}

export function turnsWithKeys(
  db: Database,
  session: SessionRef,
  keys: string[],
): Promise<KnownTurn[]> {
  return db.inputs
    .find({ ...within(session), keys: { $in: keys } }, 'turn keys')
    .hint({ tenant: 1, sessionId: 1, keys: 1 })
    .lean();
}

/** The turns from `first` on, in order. */
export function turnsFrom(
  db: Database,
  session: SessionRef,
  first: number,
  limit = 0,
): Promise<TurnRecord[]> {
  return db.inputs
    .find({ ...within(session), turn: { $gte: first } }, '-segment -calls')
    .sort({ turn: 1 })
    .limit(limit)
    .lean();
}

/** The turns up to and including `last`, newest first, without their content. */
export function turnsUpTo(
  db: Database,
  session: SessionRef,
  last: number,
  limit: number,
): Promise<TurnRecord[]> {
  return db.inputs
    .find({ ...within(session), turn: { $lte: last } }, '-segment -calls -body')
    .sort({ turn: -1 })
    .limit(limit)
    .lean();
}

function nextInput(
  session: SessionRef,
  after: InputHead,
  keys: string[],
  body: Content,
): InputDocument {
  const { seq, turnCount } = after;
  return {
    v: FORMAT_VERSION,
    ...within(session),
    seq: seq + 1,
    turnCount,
    keys,
    body,
    createdAt: new Date(),
  };
}

/** Appends an input that starts a turn. False when another took its number or one of its keys. */
export function appendTurn(
  db: Database,
  session: SessionRef,
  after: InputHead,
  { keys, body, ...fields }: Pick<TurnRecord, 'keys' | 'body' | 'replyId' | 'messageId' | 'digest'>,
): Promise<boolean> {
  const record: TurnRecord = {
    ...nextInput(session, after, keys, body),
    ...fields,
    turn: after.turnCount,
    turnCount: after.turnCount + 1,
    wakeAt: new Date(Date.now() + FIRST_WAKE_MS),
    fence: 0,
    segmentCount: 0,
    retry: FIRST_TRY,
    steps: [],
    calls: [],
  };
  return insertedUnlessPresent(db.inputs.insertMany([record], { lean: true }));
}

/** Marks a turn as stopped, unless it has ended. True when the turn has the mark now. */
export async function requestStop(db: Database, turn: TurnRef): Promise<boolean> {
  const { matchedCount } = await db.inputs.updateOne(
    { ...turnFilter(turn), outcome: { $exists: false } },
    { $set: { stopRequested: true, wakeAt: new Date(Date.now() + FIRST_WAKE_MS) } },
  );
  return matchedCount > 0;
}

/** Adds a turn's stop to `.in`, once. */
export async function appendStop(db: Database, turn: TurnRef): Promise<void> {
  const keys = [`stop:${turn.turn}`];
  const body = { json: JSON.stringify({ kind: 'stop' } satisfies InputRecord) };
  while ((await turnsWithKeys(db, turn, keys)).length === 0) {
    const record = nextInput(turn, await lastInput(db, turn), keys, body);
    if (await insertedUnlessPresent(db.inputs.insertMany([record], { lean: true }))) return;
  }
}

export type OverdueTurn = TurnRef &
  Pick<TurnRecord, 'stopRequested' | 'createdAt' | 'wakeAt' | 'segmentCount'>;

/** Unfinished turns whose signal may have been lost. The one query that spans tenants. */
export function overdueTurns(db: Database, limit: number): Promise<OverdueTurn[]> {
  return db.inputs
    .find(
      { wakeAt: { $lte: new Date() } },
      'tenant sessionId turn stopRequested createdAt wakeAt segmentCount',
    )
    .sort({ wakeAt: 1 })
    .limit(limit)
    .lean();
}

/** Puts off the next signal, longer for an older turn. False when another sweeper was first. */
export async function postponeWake(db: Database, turn: OverdueTurn): Promise<boolean> {
  const age = Date.now() - turn.createdAt.getTime();
  const wakeAt = new Date(Date.now() + Math.min(Math.max(age, FIRST_WAKE_MS), MAX_WAKE_MS));
  const { matchedCount } = await db.inputs.updateOne(
    { ...turnFilter(turn), wakeAt: turn.wakeAt },
    { $set: { wakeAt } },
  );
  return matchedCount > 0;
}
