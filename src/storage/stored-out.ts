import type { SessionRef } from '../protocol/ids.js';
import type { OutRecord } from '../protocol/out.js';
import { contentSize } from './content.js';
import { within, type Database } from './database.js';
import type { SegmentSpan, SessionRecord, TurnRecord } from './records.js';
import { loadSegment } from './segments.js';

const SEGMENTS_A_READ = 16;
const BYTES_A_READ = 1024 * 1024;

export interface StoredRead {
  records: OutRecord[];
  /** Nothing from the cursor to below this number is left out. */
  upTo: number;
}

/**
 * Reads `.out` from MongoDB, as far as MongoDB is known to hold all of it. `running` is the oldest
 * unfinished turn, read after `session`. `logStart` is where Redis takes over, if it has a log.
 */
export async function readStoredOut(
  db: Database,
  { session, running }: { session: SessionRecord; running: TurnRecord | null },
  cursor: number,
  logStart?: number,
): Promise<StoredRead> {
  // The end of a turn is not readable before the turn is in the history.
  const unarchived = running?.segment && !running.outcome ? [running.segment] : [];
  const settledEnd = running?.startedAt
    ? (unarchived[0]?.last ?? session.lastTurn?.outSeq ?? -1) + 1
    : session.outNext;
  // With a committed end in the turn's document, the steps before it are still to be had.
  const turnsEnd = running?.outcome && running.segment ? running.segment.last : Infinity;
  let upTo = logStart ?? settledEnd;
  if (cursor >= upTo) return { records: [], upTo: cursor };

  const [ofTurns, outside] = await Promise.all([
    spansFrom(db, session, true, cursor, turnsEnd),
    spansFrom(db, session, false, cursor, upTo),
  ]);
  const inDocument = unarchived.filter(({ last }) => last > (ofTurns.at(-1)?.last ?? cursor - 1));
  const records: OutRecord[] = [];
  for (const spans of [[...ofTurns, ...inDocument], outside]) {
    const taken = withinBudget(spans);
    if (taken.length < spans.length || taken.length === SEGMENTS_A_READ)
      upTo = Math.min(upTo, taken.at(-1)!.last + 1);
    for (const span of taken)
      for (const record of (await loadSegment(db, span)).records) records.push(record);
  }
  return {
    records: records.filter(({ seq }) => seq >= cursor && seq < upTo).sort((a, b) => a.seq - b.seq),
    upTo,
  };
}

/** The records from outside any turn, from number `from` on. */
export async function outsideRecords(
  db: Database,
  session: SessionRef,
  from: number,
): Promise<OutRecord[]> {
  const spans = await db.segments
    .find({ ...within(session), ofTurn: false, last: { $gte: from } })
    .lean();
  const segments = await Promise.all(spans.map((span) => loadSegment(db, span)));
  return segments.flatMap(({ records }) => records);
}

/** Whether the records of a finished turn can still be read to their end. */
export async function turnIsKept(db: Database, turn: TurnRecord): Promise<boolean> {
  const filter = { ...within(turn), ofTurn: true, last: { $gte: turn.outFirst }, turn: turn.turn };
  return (
    (await db.segments.countDocuments(filter, { limit: turn.segmentCount })) === turn.segmentCount
  );
}

function spansFrom(
  db: Database,
  session: SessionRef,
  ofTurn: boolean,
  from: number,
  below: number,
): Promise<SegmentSpan[]> {
  return db.segments
    .find({ ...within(session), ofTurn, last: { $gte: from, $lt: below } }, 'last content')
    .sort({ last: 1 })
    .limit(SEGMENTS_A_READ)
    .lean();
}

function withinBudget(spans: SegmentSpan[]): SegmentSpan[] {
  let bytes = 0;
  return spans.slice(0, SEGMENTS_A_READ).filter(({ content }) => {
    const fits = bytes < BYTES_A_READ;
    bytes += contentSize(content);
    return fits;
  });
}
