import { newId, type SessionRef, type TurnRef } from '../protocol/ids.js';
import type { MessagePayload } from '../protocol/input.js';
import { loadContent } from './content.js';
import { insertedUnlessPresent, within, type Database } from './database.js';
import { FORMAT_VERSION, type InputDocument, type TurnRecord } from './records.js';
import { FIRST_TRY, MAX_WAKE_MS, turnFilter } from './turns.js';

/** Time for the API's own signal to arrive before the sweeper sends another. */
const FIRST_WAKE_MS = 2_000;
/** A turn that waits is signalled only for a run that someone has terminated. */
const WAITING_WAKE_MS = 86_400_000;

export type InputHead = Pick<InputDocument, 'seq' | 'turnCount' | 'kind'>;
export type KnownInput = Pick<InputDocument, 'seq' | 'keys' | 'stops'> &
  Partial<Pick<TurnRecord, 'turn' | 'skipped' | 'outcome' | 'replyPosition'>>;

export const EMPTY_INBOX: InputHead = { seq: -1, turnCount: 0 };

/** A user message's id is its idempotency key. */
export function messageKey(messageId: string): string {
  return `message:${messageId}`;
}

export async function lastInput(db: Database, session: SessionRef): Promise<InputHead> {
  const last = await db.inputs.collection.findOne<InputHead>(
    { ...within(session), seq: { $gte: -1 } },
    { projection: { seq: 1, turnCount: 1, kind: 1 }, sort: { seq: -1 } },
  );
  return last ?? EMPTY_INBOX;
}

export async function inputsWithKeys(
  db: Database,
  session: SessionRef,
  keys: string[],
): Promise<KnownInput[]> {
  if (keys.length === 0) return [];
  return db.inputs.collection
    .find<KnownInput>(
      { ...within(session), keys: { $in: keys } },
      {
        projection: {
          seq: 1,
          turn: 1,
          keys: 1,
          stops: 1,
          skipped: 1,
          outcome: 1,
          replyPosition: 1,
        },
        hint: { tenant: 1, sessionId: 1, keys: 1 },
      },
    )
    .toArray();
}

/** The turns after turn `after` that bring this user message, in order. */
export function turnsWithMessage(
  db: Database,
  session: SessionRef,
  messageId: string,
  after: number,
): Promise<KnownInput[]> {
  return db.inputs
    .find(
      { ...within(session), turn: { $gt: after }, messageId, digest: { $exists: true } },
      'seq turn keys stops skipped outcome replyPosition',
    )
    .sort({ turn: 1 })
    .lean();
}

/** The records of `.in` from number `first` on. A session's close is not one of them. */
export function inputsFrom(
  db: Database,
  session: SessionRef,
  first: number,
  limit: number,
): Promise<Pick<InputDocument, 'seq' | 'body' | 'createdAt'>[]> {
  return db.inputs
    .find(
      { ...within(session), seq: { $gte: first }, kind: { $ne: 'close' } },
      'seq body createdAt',
    )
    .sort({ seq: 1 })
    .limit(limit)
    .lean();
}

/** Of a turn of the kind `message` or `answers`. */
export async function payloadOf(db: Database, { body }: TurnRecord): Promise<MessagePayload> {
  return (await loadContent<{ payload: MessagePayload }>(db, body)).payload;
}

/** The turns from `first` on, in order. */
export function turnsFrom(
  db: Database,
  session: SessionRef,
  first: number,
  limit = 0,
): Promise<TurnRecord[]> {
  return db.inputs
    .find({ ...within(session), turn: { $gte: first } }, '-segment -calls -journal')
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
    .find({ ...within(session), turn: { $lte: last } }, '-segment -calls -journal -body')
    .sort({ turn: -1 })
    .limit(limit)
    .lean();
}

/** A record for `.in`. With a `kind` it starts a turn. */
export type NewInput = Pick<InputDocument, 'keys' | 'body' | 'kind' | 'stops'> &
  Pick<
    TurnRecord,
    | 'replyId'
    | 'messageId'
    | 'digest'
    | 'answeredJson'
    | 'claimsJson'
    | 'source'
    | 'handedOver'
    | 'steer'
    | 'resent'
    | 'waitId'
    | 'trace'
  >;

/** False when another record took its number or one of its keys. */
export function appendInput(
  db: Database,
  session: SessionRef,
  after: InputHead,
  input: NewInput,
): Promise<boolean> {
  const record: InputDocument = {
    v: FORMAT_VERSION,
    ...within(session),
    ...input,
    // The unique index takes two empty lists for the same key.
    keys: input.keys.length > 0 ? input.keys : [newId('input')],
    seq: after.seq + 1,
    turnCount: after.turnCount + (input.kind ? 1 : 0),
    createdAt: new Date(),
  };
  const progress: Partial<TurnRecord> = {
    turn: after.turnCount,
    wakeAt: new Date(Date.now() + FIRST_WAKE_MS),
    fence: 0,
    segmentCount: 0,
    retry: FIRST_TRY,
    steps: [],
    calls: [],
  };
  const document = input.kind ? { ...record, ...progress } : record;
  return insertedUnlessPresent(db.inputs.collection.insertOne(document));
}

/** Marks a turn as stopped by record `stopSeq`, unless it has ended. True when it has the mark. */
export async function markStopped(db: Database, turn: TurnRef, stopSeq: number): Promise<boolean> {
  const { matchedCount } = await db.inputs.updateOne(
    { ...turnFilter(turn), outcome: { $exists: false } },
    { $min: { stoppedAt: stopSeq, wakeAt: new Date(Date.now() + FIRST_WAKE_MS) } },
  );
  return matchedCount > 0;
}

export type OverdueTurn = TurnRef &
  Pick<
    TurnRecord,
    | 'seq'
    | 'kind'
    | 'stoppedAt'
    | 'createdAt'
    | 'wakeAt'
    | 'segmentCount'
    | 'outFirst'
    | 'journalShown'
    | 'eraseAt'
    | 'waiting'
  >;

/** Unfinished turns whose signal may have been lost. This query spans tenants. */
export function overdueTurns(db: Database, limit: number): Promise<OverdueTurn[]> {
  return db.inputs
    .find(
      { wakeAt: { $lte: new Date() } },
      'tenant sessionId turn seq kind stoppedAt createdAt wakeAt segmentCount outFirst journalShown eraseAt waiting',
    )
    .sort({ wakeAt: 1 })
    .limit(limit)
    .lean();
}

/** Puts off the next signal, longer for an older turn. False when another sweeper was first. */
export async function postponeWake(db: Database, turn: OverdueTurn): Promise<boolean> {
  const age = Date.now() - turn.createdAt.getTime();
  const { since, until } = turn.waiting ?? {};
  const waits = since && turn.stoppedAt === undefined && Date.now() - +(until ?? 0) > MAX_WAKE_MS;
  const pauseMs = waits ? WAITING_WAKE_MS : Math.min(Math.max(age, FIRST_WAKE_MS), MAX_WAKE_MS);
  const wakeAt = new Date(Date.now() + pauseMs);
  const { matchedCount } = await db.inputs.updateOne(
    { ...turnFilter(turn), wakeAt: turn.wakeAt },
    { $set: { wakeAt } },
  );
  return matchedCount > 0;
}
