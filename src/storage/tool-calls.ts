import { SupersededError } from '../protocol/errors.js';
import type { ToolRequest } from '../protocol/workflow.js';
import type { Database } from './database.js';
import type { CallRecord, Content, JournalRecord, TurnRecord } from './records.js';
import { unlessSuperseded, type Claim } from './turns.js';

export type CallClaim = Claim & ToolRequest;

function field(claim: CallClaim, name: keyof CallRecord): string {
  return `calls.${claim.call}.${name}`;
}

/** Matches until the next step or a later attempt of this call has made its claim. */
export function callFilter(claim: CallClaim): object {
  return {
    ...unlessSuperseded(claim),
    segmentCount: claim.step + 1,
    [field(claim, 'fence')]: { $lte: claim.fence },
  };
}

/**
 * Records that the call runs, before it does. Null when it must not: it has a result, its turn is
 * stopped, or another attempt began it and has not given it back.
 */
export function beginCall(
  db: Database,
  claim: CallClaim,
): Promise<Pick<TurnRecord, 'calls'> | null> {
  return db.inputs.collection.findOneAndUpdate(
    {
      ...callFilter(claim),
      stoppedAt: { $exists: false },
      [field(claim, 'result')]: { $exists: false },
      // The second case is this very write, repeated after its answer was lost.
      $or: [
        { [field(claim, 'aliveAt')]: { $exists: false } },
        { [field(claim, 'fence')]: claim.fence },
      ],
    },
    { $set: { [field(claim, 'fence')]: claim.fence, [field(claim, 'aliveAt')]: new Date() } },
    { returnDocument: 'after', projection: { calls: 1 } },
  ) as Promise<TurnRecord | null>;
}

/** Records where a command starts, before it does, so that it can never start anywhere else. */
export async function placeCall(
  db: Database,
  claim: CallClaim,
  place: string,
): Promise<'here' | 'elsewhere' | 'stopped'> {
  const name = field(claim, 'place');
  const isFree = {
    stoppedAt: { $exists: false },
    $or: [{ [name]: { $exists: false } }, { [name]: place }],
  };
  const { collection } = db.inputs;
  const { matchedCount } = await collection.updateOne(
    { ...callFilter(claim), ...isFree },
    { $set: { [name]: place } },
  );
  if (matchedCount > 0) return 'here';
  const record = await collection.findOne<TurnRecord>(callFilter(claim));
  if (!record) throw new SupersededError();
  return record.stoppedAt === undefined ? 'elsewhere' : 'stopped';
}

/** Shuts out the attempt that began the call. False if it has shown life since `seen` was read. */
export async function seizeCall(
  db: Database,
  claim: CallClaim,
  seen: CallRecord,
): Promise<boolean> {
  const { matchedCount } = await db.inputs.updateOne(
    {
      ...callFilter(claim),
      [field(claim, 'aliveAt')]: seen.aliveAt,
      [field(claim, 'waitId')]: { $exists: false },
      [field(claim, 'result')]: { $exists: false },
    },
    { $set: { [field(claim, 'fence')]: claim.fence } },
  );
  return matchedCount > 0;
}

export async function updateCall(
  db: Database,
  claim: CallClaim,
  update: object,
  filter: object = {},
): Promise<void> {
  const { matchedCount } = await db.inputs.collection.updateOne(
    { ...callFilter(claim), ...filter },
    update,
  );
  if (matchedCount === 0) throw new SupersededError();
}

export function showCallAlive(db: Database, claim: CallClaim): Promise<void> {
  const aliveAt = field(claim, 'aliveAt');
  return updateCall(
    db,
    claim,
    { $set: { [aliveAt]: new Date() } },
    { [aliveAt]: { $exists: true } },
  );
}

/** Gives the call back, so that it may begin again as `attempt`. */
export function releaseCall(
  db: Database,
  claim: CallClaim,
  attempt: number,
  notBefore?: Date,
): Promise<void> {
  return updateCall(db, claim, {
    $set: {
      [field(claim, 'attempt')]: attempt,
      ...(notBefore && { [field(claim, 'notBefore')]: notBefore }),
    },
    $unset: { [field(claim, 'aliveAt')]: 1 },
  });
}

/** What the tool has changed through its context counts by the same write as its result, or its wait. */
export async function finishCall(
  db: Database,
  claim: CallClaim,
  end: { result: Content } | { waitId: string },
  entry?: JournalRecord,
): Promise<void> {
  const $set =
    'result' in end
      ? { [field(claim, 'result')]: end.result }
      : { [field(claim, 'waitId')]: end.waitId };
  if (entry) {
    const once = { ...callFilter(claim), 'journal.key': { $ne: entry.key } };
    const update: object = { $set, $push: { journal: entry } };
    if ((await db.inputs.collection.updateOne(once, update)).matchedCount > 0) return;
  }
  await updateCall(db, claim, { $set });
}
