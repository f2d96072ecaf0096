// Messages that wait behind a reply. Each change is one conditional write to the waiting turn's
// document, so it is either taken in, or withdrawn, or begun, and never two of these.
import type { SessionRef, TurnRef } from '../protocol/ids.js';
import { within, type Database } from './database.js';
import { messageKey } from './inbox.js';
import type { TurnRecord } from './records.js';
import { turnFilter } from './turns.js';

const WAITING = {
  kind: 'message',
  startedAt: { $exists: false },
  skipped: { $exists: false },
} as const;

/** An edit or a regeneration goes back in the history, so it cannot join a running reply. */
export function addsMessages({
  kind,
  keys,
  resent,
}: Pick<Partial<TurnRecord>, 'kind' | 'keys' | 'resent'>): boolean {
  return kind === 'message' && (!!resent || !!keys?.some((key) => key.startsWith(messageKey(''))));
}

/** Tells the unfinished turns ahead of `turn` to look for steering. Others are spared the query. */
export async function announceSteering(db: Database, turn: TurnRef, first: number): Promise<void> {
  await db.inputs.updateMany(
    { ...within(turn), turn: { $gte: first, $lt: turn.turn } },
    { steerable: true },
  );
}

/** False when the turn is not waiting any more. */
export async function promoteTurn(db: Database, turn: TurnRef): Promise<boolean> {
  const { matchedCount } = await db.inputs.updateOne(
    { ...turnFilter(turn), ...WAITING },
    { steer: true },
  );
  return matchedCount > 0;
}

/** False when it is too late. Turns below `running` are over, and so is their claim on it. */
export async function withdrawTurn(db: Database, turn: TurnRef, running: number): Promise<boolean> {
  const { matchedCount } = await db.inputs.updateOne(
    { ...turnFilter(turn), ...WAITING, takenBy: { $not: { $gte: running } } },
    { skipped: 'withdrawn' },
  );
  return matchedCount > 0;
}

/**
 * Claims the next message after turn `after` that steers `running`. Only one with the same claims
 * does, because the reply's tools act on those.
 */
export function takeSteering(
  db: Database,
  running: TurnRecord,
  after: number,
): Promise<TurnRecord | null> {
  const { claimsJson = '{}' } = running;
  return db.inputs
    .findOneAndUpdate(
      {
        ...within(running),
        ...WAITING,
        turn: { $gt: after },
        steer: true,
        stoppedAt: { $exists: false },
        // The secret key has no claims, and neither has a token with empty ones.
        claimsJson: claimsJson === '{}' ? { $in: [null, '{}'] } : claimsJson,
      },
      { takenBy: running.turn },
      { sort: { turn: 1 }, returnDocument: 'after' },
    )
    .lean();
}

/** Gives a claimed message back, to be a turn of its own. */
export async function releaseSteering(db: Database, turn: TurnRef): Promise<void> {
  await db.inputs.updateOne(turnFilter(turn), { $unset: { takenBy: 1, steer: 1 } });
}

/** Called when the reply that took these messages in is about to be stored. */
export async function markSteered(
  db: Database,
  session: SessionRef,
  turns: number[],
): Promise<void> {
  if (turns.length > 0)
    await db.inputs.updateMany(
      { ...within(session), turn: { $in: turns } },
      { skipped: 'steered' },
    );
}
