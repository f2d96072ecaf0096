import { overdueTurns, postponeWake } from '../storage/inbox.js';
import { tidyTurn } from '../storage/segments.js';
import type { Services } from '../storage/services.js';
import { findSession } from '../storage/sessions.js';

export const SWEEP_EVERY_MS = 1_000;
const SWEEP_BATCH = 100;

/**
 * Signals again for turns that are not finished. That covers an API process that died between
 * storing and signalling, a Temporal outage, and a workflow that someone terminated.
 */
export async function sweep({ db, workflows }: Services): Promise<void> {
  const turns = await overdueTurns(db, SWEEP_BATCH);
  // While Temporal is away the turns stay due, so they are signalled as soon as it is back.
  if (turns.length > 0) await workflows.ping();
  for (const turn of turns) {
    if (!(await postponeWake(db, turn))) continue;
    const session = await findSession(db, turn);
    if (!session || session.turnsCompleted > turn.turn) await tidyTurn(db, turn);
    else await workflows.signal(session, { turn: turn.turn, stop: turn.stopRequested });
  }
}
