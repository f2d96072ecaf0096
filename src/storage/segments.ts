import type { ReasoningUIPart } from 'ai';
import type { SessionRef, TurnRef } from '../protocol/ids.js';
import type { OutRecord } from '../protocol/out.js';
import {
  discardContent,
  discardScratch,
  loadContent,
  storeContent,
  type Placement,
} from './content.js';
import { insertedUnlessPresent, UNJOURNALED, within, type Database } from './database.js';
import {
  FORMAT_VERSION,
  type SegmentRecord,
  type SegmentSpan,
  type SessionRecord,
  type TurnRecord,
} from './records.js';
import { turnFilter } from './turns.js';

/** A turn's records between two commits, and the tool calls that they leave to run. */
export interface Segment {
  records: OutRecord[];
  calls: SegmentCall[];
  notes?: StepNotes;
}

/** What a model call gave that no viewer gets. */
export interface StepNotes {
  hidden?: HiddenReasoning[];
  /** The step's number, and the fields of its `StepResult` that the reply does not hold. */
  details?: { step: number; fields: object };
}

export interface HiddenReasoning {
  /** The index of the reply's part that follows it. */
  at: number;
  part: ReasoningUIPart;
}

export interface SegmentCall {
  toolCallId: string;
  toolName: string;
  /** What the model wrote, kept when the tool's schema turns it into more than JSON can hold. */
  rawInput?: unknown;
  /** The call has run, and takes this wait up again. */
  waitId?: string;
}

interface PackedSegment {
  turn?: number;
  records: [seq: number, at: number, kind: OutRecord['kind'], body: string][];
  calls: SegmentCall[];
  notes?: StepNotes;
}

export class MissingSegmentError extends Error {
  override readonly name = 'MissingSegmentError';
}

/** Undefined for a segment without records, which only a turn that is dropped has. */
export async function storeSegment(
  db: Database,
  session: SessionRef,
  { records, calls, notes }: Segment,
  placement?: Placement,
): Promise<SegmentSpan | undefined> {
  const last = records.at(-1);
  if (!last) return undefined;
  const packed: PackedSegment = {
    turn: last.turn,
    records: records.map(({ seq, at, kind, body }) => [seq, at, kind, body]),
    calls,
    notes,
  };
  return { last: last.seq, content: await storeContent(db, session, packed, placement) };
}

export async function loadSegment(db: Database, { content }: SegmentSpan): Promise<Segment> {
  const { turn, records, calls, notes } = await loadContent<PackedSegment>(db, content);
  return {
    records: records.map(([seq, at, kind, body]) => ({ seq, at, turn, kind, body })),
    calls,
    notes,
  };
}

/** The segments of an unfinished turn that follow the `known` ones. */
export async function segmentsOf(
  db: Database,
  turn: TurnRecord,
  known: Pick<SegmentSpan, 'last'>[],
): Promise<SegmentSpan[]> {
  const { segment, outFirst = 0 } = turn;
  const archivedCount = turn.segmentCount - known.length - 1;
  if (!segment || archivedCount < 0) return [];
  if (archivedCount === 0) return [segment];
  const last = { $gt: known.at(-1)?.last ?? outFirst - 1, $lt: segment.last };
  const archived = await db.segments
    .find({ ...within(turn), ofTurn: true, last })
    .sort({ last: 1 })
    .lean();
  if (archived.length !== archivedCount)
    throw new MissingSegmentError("The turn's segments are gone.");
  return [...archived, segment];
}

/** Only a chat has its messages besides. Its last record must outlive them, to end any reader. */
export function expiryOf(
  session: SessionRecord,
  retentionMs: number,
  turn?: Pick<TurnRecord, 'kind'>,
): Date | undefined {
  const keptForGood = session.kind === 'raw' || turn?.kind === 'close';
  return keptForGood ? undefined : new Date(Date.now() + retentionMs);
}

export function addSegment(
  db: Database,
  session: SessionRef,
  fields: Pick<SegmentRecord, 'last' | 'content' | 'turn' | 'key' | 'expireAt'>,
): Promise<boolean> {
  const ofTurn = fields.turn !== undefined;
  const record: SegmentRecord = { v: FORMAT_VERSION, ...within(session), ofTurn, ...fields };
  return insertedUnlessPresent(db.segments.collection.insertOne(record));
}

/** Copies the newest segment out of the turn's document, where the next commit replaces it. */
export async function archiveSegment(
  db: Database,
  record: TurnRecord,
  expireAt?: Date,
): Promise<void> {
  if (record.segment)
    await addSegment(db, record, { ...record.segment, turn: record.turn, expireAt });
}

/** Removes what only an unfinished turn needs, and takes the turn off the sweeper's list unless it is to be erased. */
export async function tidyTurn(
  db: Database,
  turn: TurnRef & Pick<TurnRecord, 'segmentCount' | 'outFirst' | 'journalShown' | 'eraseAt'>,
  expireAt: Date | undefined,
): Promise<void> {
  if (turn.segmentCount > 1) {
    const ofTurn = { ...turnFilter(turn), ofTurn: true, last: { $gte: turn.outFirst } };
    // Later than the turn's last segment expires, so no reader finds an end without its middle.
    if (expireAt)
      await db.segments.updateMany({ ...ofTurn, expireAt: { $exists: false } }, { expireAt });
  }
  const { segmentCount, journalShown, eraseAt } = turn;
  if (segmentCount > 1 || journalShown || eraseAt) await discardScratch(db, turn);
  const spent = {
    segment: 1,
    attempts: 1,
    state: 1,
    memory: 1,
    standing: 1,
    journal: 1,
    leadAt: 1,
  };
  await db.inputs.collection.updateOne(
    turnFilter(turn),
    eraseAt ? { $set: { wakeAt: eraseAt }, $unset: spent } : { $unset: { ...spent, wakeAt: 1 } },
    // If this write is lost, the sweeper repeats it.
    UNJOURNALED,
  );
}

/** Returns how many there were. This query spans tenants. */
export async function removeExpiredSegments(db: Database, limit: number): Promise<number> {
  const expired = await db.segments
    .find({ expireAt: { $lte: new Date() } }, 'content.fileId')
    .sort({ expireAt: 1 })
    .limit(limit)
    .lean();
  for (const { content } of expired) await discardContent(db, content);
  if (expired.length > 0)
    await db.segments.deleteMany({ _id: { $in: expired.map(({ _id }) => _id) } }, UNJOURNALED);
  return expired.length;
}
