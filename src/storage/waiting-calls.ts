// What a turn's document records of its calls that wait.
import type { TurnRef } from '../protocol/ids.js';
import type { Usage } from '../protocol/usage.js';
import { within, type Database } from './database.js';
import type { TurnRecord } from './records.js';
import type { Services } from './services.js';
import { callFilter, updateCall, type CallClaim } from './tool-calls.js';
import { turnFilter } from './turns.js';
import type { WaitRecord } from './waits.js';

/** `asleep`: nothing will happen in the call until its wait says so. */
export function parkCall(
  db: Database,
  claim: CallClaim,
  { since, givesWayAt, asleep }: { since: Date; givesWayAt: Date; asleep: boolean },
): Promise<void> {
  return updateCall(db, claim, {
    $min: { 'waiting.since': since },
    $set: {
      [`calls.${claim.call}.asleep`]: asleep,
      [`calls.${claim.call}.givesWayAt`]: givesWayAt,
    },
  });
}

export function unparkCall(
  db: Database,
  claim: CallClaim,
  yielded?: NonNullable<TurnRecord['waiting']>['yielded'],
): Promise<void> {
  return updateCall(db, claim, {
    // In the alphabet, as in urgency, `answers` comes first.
    ...(yielded && { $min: { 'waiting.yielded': yielded } }),
    $max: { 'waiting.until': new Date() },
    $set: { [`calls.${claim.call}.asleep`]: false },
  });
}

export function isAsleep({ calls }: TurnRecord): boolean {
  const open = calls.filter(({ result }) => !result);
  // Those that have not begun come after the one that sleeps, or are about to begin.
  return open.some(({ asleep }) => asleep) && open.every((call) => call.asleep ?? !call.aliveAt);
}

/** A message that comes now ends the turn, and leaves its waits in the background. */
export function givesWay({ calls, sequential }: TurnRecord): boolean {
  const open = calls.filter(({ result }) => !result).slice(0, sequential ? 1 : undefined);
  return (
    open.length > 0 && open.every(({ givesWayAt }) => !!givesWayAt && givesWayAt <= new Date())
  );
}

/** Counts a sub-agent towards the turn's limit, once. False when that is reached. */
export async function countChild(
  db: Database,
  claim: CallClaim,
  waitId: string,
  limit: number,
): Promise<boolean> {
  if (limit < 1) return false;
  const hasRoom = [{ [`children.${limit - 1}`]: { $exists: false } }, { children: waitId }];
  const { matchedCount } = await db.inputs.collection.updateOne(
    { ...callFilter(claim), $or: hasRoom },
    { $addToSet: { children: waitId } },
  );
  return matchedCount > 0;
}

export async function addChildUsage(
  db: Database,
  turn: TurnRef,
  waitId: string,
  usage: Usage,
): Promise<void> {
  await db.inputs.collection.updateOne(turnFilter(turn), {
    $set: { [`childUsage.${waitId}`]: usage },
  });
}

/** Has the call that holds a wait look at it again. */
export async function wakeHolder(
  { db, workflows }: Services,
  { holder, ...session }: WaitRecord,
): Promise<void> {
  if (!holder) return;
  const call = { ...within(session), ...holder };
  if (await workflows.wakeCall(call)) return;
  const unfinished = { ...turnFilter(call), outcome: { $exists: false } };
  await db.inputs.updateOne(unfinished, { wakeAt: new Date() });
}
