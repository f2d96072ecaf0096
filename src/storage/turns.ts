import { SupersededError } from '../protocol/errors.js';
import type { TurnRef } from '../protocol/ids.js';
import { sumUsage, type Usage } from '../protocol/usage.js';
import type { StepRequest } from '../protocol/workflow.js';
import { UNJOURNALED, within, type Database } from './database.js';
import type { RetryState, StepRecord, TurnRecord } from './records.js';
import { waitedMsOf } from './turn-times.js';

/** The longest time between two of the sweeper's signals for a turn that does not wait. */
export const MAX_WAKE_MS = 30_000;

export const FIRST_TRY: RetryState = { excused: 0, textLength: 0, modelIndex: 0, unbilled: 0 };

/** One attempt's right to write to a turn. A later attempt has a higher fence. */
export interface Claim extends TurnRef {
  fence: number;
}

export function turnFilter(turn: TurnRef): TurnRef {
  return { ...within(turn), turn: turn.turn };
}

export function unlessSuperseded(claim: Claim): TurnRef & { fence: { $lte: number } } {
  return { ...turnFilter(claim), fence: { $lte: claim.fence } };
}

export function usageOf({ steps, sideCalls = [], childUsage = {} }: TurnRecord): Usage {
  return sumUsage([
    ...[...steps, ...sideCalls].map(({ usage }) => usage),
    ...Object.values(childUsage),
  ]);
}

/** A long turn's record is mostly its `steps`, which are not read if the caller has them. */
export async function findTurn(
  db: Database,
  turn: TurnRef,
  steps?: StepRecord[],
): Promise<TurnRecord | null> {
  const projection = steps && { steps: 0 };
  const record = await db.inputs.collection.findOne<TurnRecord>(turnFilter(turn), { projection });
  return record && steps ? { ...record, steps } : record;
}

/** The turn is a lead's, or has been begun before a lead could. */
export class LedError extends Error {
  override readonly name = 'LedError';

  constructor(readonly record: TurnRecord) {
    super('Another attempt has the turn.');
  }
}

/**
 * A lead takes the lease, and may know the steps. An activity yields to a lease that is younger
 * than `leaseMs`, and without that to any: its claim may arrive after an outage that has aged it.
 */
export type Standing = { leads: true; steps?: StepRecord[] } | { leaseMs: number | undefined };

/** Takes the turn over from every earlier attempt. Null when there is no such turn. */
export async function claimTurn(
  db: Database,
  claim: Claim & StepRequest,
  standing: Standing,
): Promise<TurnRecord | null> {
  const { filter, update } = leaseTerms(claim, standing);
  const steps = 'leads' in standing ? standing.steps : undefined;
  const write = (options?: typeof UNJOURNALED): Promise<TurnRecord | null> =>
    db.inputs.collection.findOneAndUpdate(
      { ...unlessSuperseded(claim), ...filter },
      {
        $set: { fence: claim.fence },
        $addToSet: { [`attempts.${claim.step}`]: claim.fence },
        $min: { startedAt: new Date() },
        ...update,
      },
      { returnDocument: 'after', projection: steps && { steps: 0 }, ...options },
    ) as Promise<TurnRecord | null>;
  // The user is waiting for the first token, and a lost claim loses no work.
  let record = await write(UNJOURNALED);
  // What another attempt has left is built on only once no failover can undo it.
  if (record && (record.segmentCount !== claim.step || record.attempts![claim.step]!.length > 1))
    record = await write();
  const taken = !record && (await findTurn(db, claim));
  if (!taken) return record && steps ? { ...record, steps } : record;
  throw 'leads' in standing || taken.fence <= claim.fence
    ? new LedError(taken)
    : new SupersededError();
}

function leaseTerms(
  { step, fence }: Claim & StepRequest,
  standing: Standing,
): { filter?: object; update: object } {
  if ('leads' in standing) {
    // Its own fence is that of this very write, repeated after its answer was lost.
    const filter = step === 0 ? { fence: { $in: [0, fence] } } : undefined;
    return { filter, update: { $currentDate: { leadAt: true } } };
  }
  const { leaseMs } = standing;
  const lapsedBefore = leaseMs === undefined ? new Date(0) : { $subtract: ['$$NOW', leaseMs] };
  return {
    filter: {
      $expr: {
        $and: [
          // A field that is absent is less than any date.
          { $lt: ['$leadAt', lapsedBefore] },
          { $or: [{ $lte: ['$leadRetry.at', new Date()] }, { $gt: ['$stoppedAt', null] }] },
        ],
      },
    },
    update: { $unset: { leadAt: 1, leadRetry: 1 } },
  };
}

export async function confirmClaim(db: Database, claim: Claim): Promise<void> {
  if (!(await db.inputs.exists(unlessSuperseded(claim)))) throw new SupersededError();
}

async function updateTurn(db: Database, claim: Claim, fields: object): Promise<void> {
  const { matchedCount } = await db.inputs.collection.updateOne(unlessSuperseded(claim), {
    $set: { ...fields, fence: claim.fence },
  });
  if (matchedCount === 0) throw new SupersededError();
}

export function saveRetryState(db: Database, claim: Claim, retry: RetryState): Promise<void> {
  return updateTurn(db, claim, { retry });
}

/** Gives the reply an id other than the one that the API chose, or an action's reply its first. */
export function nameReply(
  db: Database,
  claim: Claim,
  names: Pick<TurnRecord, 'replyId' | 'firstReplyId'>,
): Promise<void> {
  return updateTurn(db, claim, names);
}

export type Commit = Pick<
  TurnRecord,
  | 'segment'
  | 'outFirst'
  | 'calls'
  | 'sequential'
  | 'journalShown'
  | 'answeredUpTo'
  | 'concluded'
  | 'outcome'
  | 'replyPosition'
  | 'rewrites'
  | 'state'
  | 'memory'
  | 'standing'
  | 'run'
  | 'eraseAt'
  | 'firstTextAt'
> & {
  /** Absent when the turn ends without another model call. */
  step?: StepRecord;
};

/** The one write by which a step counts. Returns the record as it then stands. */
export async function commitStep(
  db: Database,
  claim: Claim,
  before: TurnRecord,
  { step, ...commit }: Commit,
): Promise<TurnRecord> {
  const fields = {
    ...commit,
    segmentCount: before.segmentCount + 1,
    endedAt: commit.outcome && new Date(),
    attempts: {},
    retry: FIRST_TRY,
    // The sweeper has left the turn alone while it waited.
    ...((before.waiting?.since ?? before.waiting?.until) && {
      waiting: {},
      waitedMs: waitedMsOf(before),
      wakeAt: new Date(Date.now() + MAX_WAKE_MS),
    }),
  };
  const after = (await db.inputs.collection.findOneAndUpdate(
    unlessSuperseded(claim),
    {
      $set: {
        ...fields,
        ...(step && { [`steps.${before.steps.length}`]: step }),
        fence: claim.fence,
      },
    },
    { returnDocument: 'after', projection: { steps: 0, body: 0, segment: 0 } },
  )) as TurnRecord | null;
  if (!after) throw new SupersededError();
  return { ...before, ...after, ...fields, steps: step ? [...before.steps, step] : before.steps };
}
