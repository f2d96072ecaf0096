// A turn's timeline. It is apart from the turn's document, so no write to it is on a turn's way.
import type { SessionRef, TurnRef } from '../protocol/ids.js';
import type { TimelineSpan } from '../protocol/timeline.js';
import type { Usage } from '../protocol/usage.js';
import { UNJOURNALED, within, type Database } from './database.js';
import { FORMAT_VERSION } from './records.js';
import { turnFilter } from './turns.js';

export interface SpanRef extends TurnRef {
  spanId: string;
}

export interface SpanStart extends Pick<TimelineSpan, 'kind' | 'step' | 'attempt' | 'childId'> {
  nameJson: string;
  toolCallIdJson?: string;
  /** That of the attempt which began it. */
  fence: number;
  startedAt: Date;
  /** A wait or a command goes on between activities, so no worker's death loses it. */
  detached?: true;
}

export interface SpanProgress {
  /** Absent until it has ended. */
  status?: Exclude<TimelineSpan['status'], 'running'>;
  endedAt?: Date;
  firstTextAt?: Date;
  usage?: Usage;
  errorJson?: string;
  request?: { root: string; until: Date };
}

export interface SpanRecord extends SpanRef, SpanStart, SpanProgress {
  v: number;
}

function spanFilter(span: SpanRef): SpanRef {
  return { ...turnFilter(span), spanId: span.spanId };
}

export interface SpanWrite {
  span: SpanRef;
  start: SpanStart;
  progress: SpanProgress;
}

function upsertOf({ span, start, progress }: SpanWrite): { filter: object; update: object } {
  const update = { $setOnInsert: start, $set: { v: FORMAT_VERSION, ...progress } };
  return { filter: spanFilter(span), update };
}

/** Writes may come in any order, and more than once. */
export async function saveSpans(db: Database, writes: SpanWrite[]): Promise<void> {
  const upserts = writes.map((write) => ({ updateOne: { ...upsertOf(write), upsert: true } }));
  await db.spans.collection.bulkWrite(upserts, { ordered: false, ...UNJOURNALED });
}

/** The same for one, and returns the span as it then stands. */
export function saveSpan(db: Database, write: SpanWrite): Promise<SpanRecord> {
  const { filter, update } = upsertOf(write);
  return db.spans.collection.findOneAndUpdate(filter, update, {
    upsert: true,
    returnDocument: 'after',
    ...UNJOURNALED,
  }) as Promise<unknown> as Promise<SpanRecord>;
}

export function findSpan(db: Database, span: SpanRef): Promise<SpanRecord | null> {
  return db.spans.findOne(spanFilter(span)).lean();
}

export async function spansOfTurns(
  db: Database,
  session: SessionRef,
  first: number,
  last: number,
): Promise<SpanRecord[]> {
  const spans = await db.spans
    .find({ ...within(session), turn: { $gte: first, $lte: last } })
    .lean();
  return spans.sort((a, b) => +a.startedAt - +b.startedAt || a.fence - b.fence);
}

/** Removes what may quote a message from the timelines up to a turn, and every kept request. */
export async function eraseTimelines(db: Database, { turn, ...session }: TurnRef): Promise<void> {
  const mine = within(session);
  await db.spans.updateMany(
    {
      ...mine,
      turn: { $lte: turn },
      $or: [{ errorJson: { $ne: null } }, { request: { $ne: null } }],
    },
    { $unset: { errorJson: 1, request: 1 } },
  );
  await db.requestParts.deleteMany(mine);
}
