// A lead takes a turn forward ahead of its workflow, and holds a lease that activities respect.
// The lease only saves work. Every activity's fence is above any lead's, and that is what is safe.
import { randomInt } from 'node:crypto';
import type { SessionRef, TurnRef } from '../protocol/ids.js';
import { UNJOURNALED, within, type Database } from './database.js';
import type { TurnRecord } from './records.js';
import { fromRedis, type RedisClient } from './redis.js';
import type { Subscriber } from './subscriber.js';
import { unlessSuperseded, type Claim } from './turns.js';

export interface HeadStart extends TurnRef {
  agentId: string;
}

const FENCES_A_LEAD = 1_000_000;

/**
 * Below Temporal's clock, which has been past 10^12 since 2001. A failover can undo a lead's claim
 * and so let a second one begin, and the two must not share a fence.
 */
export function firstFenceOfLead(): number {
  return randomInt(1, 1e12 / FENCES_A_LEAD) * FENCES_A_LEAD;
}

export function lastFenceOfLead(fence: number): number {
  return fence - (fence % FENCES_A_LEAD) + FENCES_A_LEAD - 1;
}

/** Null when the lease is lost. */
export function renewLease(
  db: Database,
  claim: Claim,
): Promise<Pick<TurnRecord, 'stoppedAt'> | null> {
  return db.inputs.collection.findOneAndUpdate(
    { ...unlessSuperseded(claim), leadAt: { $exists: true } },
    { $currentDate: { leadAt: true } },
    { projection: { stoppedAt: 1 }, ...UNJOURNALED },
  ) as Promise<TurnRecord | null>;
}

/** With `retry`, the step that the lead leaves is not to be tried before its time. */
export async function endLease(
  db: Database,
  claim: Claim,
  retry?: TurnRecord['leadRetry'],
): Promise<void> {
  await db.inputs.collection.updateOne(
    unlessSuperseded(claim),
    { $unset: { leadAt: 1 }, ...(retry && { $set: { leadRetry: retry } }) },
    UNJOURNALED,
  );
}

/** The session's head starts go to this worker from now on. */
export async function preferWorker(
  db: Database,
  session: SessionRef,
  workerId: string,
): Promise<void> {
  await db.sessions.collection.updateOne(within(session), { $set: { workerId } }, UNJOURNALED);
}

const offers = (workerId: string): string => `everturn:head-starts:${workerId}`;
const ends = ({ sessionId, turn }: TurnRef): string => `everturn:lead-ends:${sessionId}/${turn}`;

/** True when the worker is known to have heard it. A cluster counts only one node's listeners. */
export async function offerHeadStart(
  redis: RedisClient,
  workerId: string,
  start: HeadStart,
): Promise<boolean> {
  return (await fromRedis(redis.publish(offers(workerId), JSON.stringify(start)))) > 0;
}

export function listenForHeadStarts(
  subscriber: Subscriber,
  workerId: string,
  onOffer: (start: HeadStart) => void,
): () => void {
  return subscriber.listen(offers(workerId), (message) => {
    if (message) onOffer(JSON.parse(message) as HeadStart);
  });
}

export async function announceLeadEnd(redis: RedisClient, turn: TurnRef): Promise<void> {
  await fromRedis(redis.publish(ends(turn), ''));
}

export function listenForLeadEnd(
  subscriber: Subscriber,
  turn: TurnRef,
  onNews: () => void,
): () => void {
  return subscriber.listen(ends(turn), onNews);
}
