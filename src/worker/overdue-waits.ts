import type { Services } from '../storage/services.js';
import { findSession } from '../storage/sessions.js';
import { changeWait, overdueWaits, removeWait } from '../storage/waits.js';

const SIGNAL_AGAIN_MS = 30_000;
/** The turn that has a wait's result may itself wait for days. */
const REMOVE_LATER_MS = 3_600_000;

/** Signals waits whose signal may have been lost, and removes those that are spent. */
export async function sweepWaits({ db, workflows }: Services, limit: number): Promise<void> {
  const waits = await overdueWaits(db, limit);
  // While Temporal is away the waits stay due, so they are signalled as soon as it is back.
  if (waits.length > 0) await workflows.ping();
  for (const wait of waits) {
    const { state, wakeAt, takenBy = -1 } = wait;
    const session = await findSession(db, wait);
    const isIdle = state === 'spent' || state === 'draft';
    const lastTurn = state === 'draft' ? wait.origin.turn : takenBy;
    if (!session || (isIdle && session.turnsStored > lastTurn)) {
      if (!isIdle) await workflows.nudgeWait(wait);
      await removeWait(db, wait);
      continue;
    }
    const later = new Date(Date.now() + (isIdle ? REMOVE_LATER_MS : SIGNAL_AGAIN_MS));
    const isMine = await changeWait(db, wait, { wakeAt }, { $set: { wakeAt: later } });
    if (isMine && !isIdle) await workflows.nudgeWait(wait);
  }
}
