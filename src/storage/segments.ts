import type { UIMessageChunk } from 'ai';
import type { TurnRef } from '../protocol/ids.js';
import { discardScratch, loadContent } from './content.js';
import { insertedUnlessPresent, type Database } from './database.js';
import { FORMAT_VERSION, type Content, type TurnRecord } from './records.js';
import { turnFilter } from './turns.js';

/** The chunks of a reply between two commits, and the tool calls that they leave to run. */
export interface Segment {
  chunks: UIMessageChunk[];
  calls: SegmentCall[];
}

export interface SegmentCall {
  toolCallId: string;
  toolName: string;
  /** What the model wrote, kept when the tool's schema turns it into more than JSON can hold. */
  rawInput?: unknown;
}

export class MissingSegmentError extends Error {
  override readonly name = 'MissingSegmentError';
}

/** The stored segments of a running turn, from number `first` on. */
export async function loadSegments(
  db: Database,
  turn: TurnRecord,
  first = 0,
): Promise<{ segment: Segment; content: Content }[]> {
  const newest = turn.segmentCount - 1;
  if (first > newest || !turn.segment) return [];
  const archived =
    first < newest
      ? await db.segments
          .find({ ...turnFilter(turn), index: { $gte: first, $lt: newest } })
          .sort({ index: 1 })
          .lean()
      : [];
  if (archived.length !== newest - first)
    throw new MissingSegmentError('The turn has ended, or its segments are gone.');
  return Promise.all(
    [...archived.map(({ content }) => content), turn.segment].map(async (content) => ({
      content,
      segment: await loadContent<Segment>(db, content),
    })),
  );
}

/** Copies the newest segment out of the turn's document, where the next commit replaces it. */
export async function archiveSegment(db: Database, turn: TurnRecord): Promise<void> {
  if (!turn.segment) return;
  const record = {
    v: FORMAT_VERSION,
    ...turnFilter(turn),
    index: turn.segmentCount - 1,
    content: turn.segment,
  };
  await insertedUnlessPresent(db.segments.insertMany([record], { lean: true }));
}

/** Removes what only a running turn needs, and takes the turn off the sweeper's list. */
export async function tidyTurn(
  db: Database,
  turn: TurnRef & Pick<TurnRecord, 'segmentCount' | 'segment'>,
): Promise<void> {
  if (turn.segmentCount > 1) await db.segments.deleteMany(turnFilter(turn));
  if (turn.segmentCount > 1 || !turn.segment || 'fileId' in turn.segment)
    await discardScratch(db, turn);
  await db.inputs.updateOne(
    turnFilter(turn),
    { $unset: { segment: 1, wakeAt: 1, attempts: 1 } },
    // If this write is lost, the sweeper repeats it.
    { writeConcern: { w: 1, journal: false } },
  );
}
