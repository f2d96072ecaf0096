import type { ServiceSettings } from '../protocol/settings.js';
import { eraseUpTo } from '../storage/erasure.js';
import { overdueTurns, postponeWake } from '../storage/inbox.js';
import { expiryOf, removeExpiredSegments, tidyTurn } from '../storage/segments.js';
import type { Services } from '../storage/services.js';
import { carryOutClose, purgeDueSessions } from '../storage/session-ending.js';
import { findSession } from '../storage/sessions.js';
import { ringAlarms } from './alarms.js';
import { sweepWaits } from './overdue-waits.js';
import { sendScheduledMessages } from './scheduled-messages.js';

export const SWEEP_EVERY_MS = 1_000;
export const CLEAN_EVERY_MS = 3_000;
const SWEEP_BATCH = 100;
const CLEAN_BATCH = 1_000;

/**
 * Signals again for turns that are not finished. That covers an API process that died between
 * storing and signalling, a Temporal outage, and a workflow that someone terminated.
 */
export async function sweep(services: Services, settings: ServiceSettings): Promise<void> {
  const { db, workflows } = services;
  await ringAlarms(services, SWEEP_BATCH);
  await sendScheduledMessages(services, SWEEP_BATCH);
  await sweepWaits(services, SWEEP_BATCH);
  const turns = await overdueTurns(db, SWEEP_BATCH);
  // While Temporal is away the turns stay due, so they are signalled as soon as it is back.
  if (turns.length > 0) await workflows.ping();
  for (const turn of turns) {
    // Without a session, the turn is part of a create or a delete that is under way.
    const session = (await postponeWake(db, turn)) && (await findSession(db, turn));
    if (!session) continue;
    if (session.turnsStored > turn.turn) {
      await tidyTurn(db, turn, expiryOf(session, settings.outRetentionMs, turn));
      if (turn.eraseAt && turn.eraseAt <= new Date()) await eraseUpTo(services, session, turn);
    } else if (turn.kind === 'close') {
      await carryOutClose(services, turn, turn.turn);
    } else {
      const stop = turn.stoppedAt !== undefined || undefined;
      await workflows.signal(session, { turn: turn.turn, stop });
    }
  }
}

/** Removes `.out` records that are past their time, and what deleted sessions have left. */
export async function clean(services: Services): Promise<void> {
  while ((await removeExpiredSegments(services.db, CLEAN_BATCH)) === CLEAN_BATCH);
  await purgeDueSessions(services, SWEEP_BATCH);
}
