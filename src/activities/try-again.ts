import type { RetryState } from '../storage/records.js';
import { storeSegment } from '../storage/segments.js';
import { saveRetryState } from '../storage/turns.js';
import { retryAfter } from './attempt.js';
import type { ClaimedTurn } from './open-turn.js';

/** Ends a step's attempt on purpose. What it has shown is stored, as no worker will hold it. */
export async function tryAgain(
  { attempt, sender }: ClaimedTurn,
  retry: RetryState,
  delayMs: number,
  reason: string,
): Promise<never> {
  const { runtime, claim, persist } = attempt;
  await sender.flush();
  const shown = await persist(() =>
    storeSegment(
      runtime.db,
      claim,
      { records: sender.records, calls: [] },
      { scratchOfTurn: claim.turn },
    ),
  );
  await persist(() => saveRetryState(runtime.db, claim, { ...retry, shown }));
  throw retryAfter(delayMs, reason);
}

/** Leaves the step to another worker. That uses up none of its tries. */
export function handOver(turn: ClaimedTurn, retry: RetryState): Promise<never> {
  const excused = { ...retry, excused: retry.excused + 1 };
  return tryAgain(turn, excused, 0, 'The worker is shutting down.');
}
