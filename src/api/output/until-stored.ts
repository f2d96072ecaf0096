import { setTimeout as sleep } from 'node:timers/promises';
import type { TurnRef } from '../../protocol/ids.js';
import type { TurnRecord } from '../../storage/records.js';
import type { Services } from '../../storage/services.js';
import { findSession } from '../../storage/sessions.js';
import { findTurn } from '../../storage/turns.js';
import { Doorbell } from './doorbell.js';

/** Nothing rings for a commit. */
const POLL_MS = 50;

/** Waits until a turn is in the history. False when `timeoutMs` have passed first. */
export async function untilStored(
  { db, subscriber }: Services,
  turn: TurnRef,
  timeoutMs: number,
): Promise<boolean> {
  const deadline = Date.now() + timeoutMs;
  const bell = new Doorbell(subscriber, turn);
  try {
    do {
      const session = await findSession(db, turn);
      if (!session || session.turnsStored > turn.turn) return true;
    } while (Date.now() < deadline && (await bell.wait(deadline - Date.now())));
    return false;
  } finally {
    bell.close();
  }
}

/** The turn once its first step has committed, or as it is after `timeoutMs`. */
export async function untilCommitted(
  services: Services,
  turn: TurnRef,
  timeoutMs: number,
): Promise<TurnRecord | null> {
  for (const deadline = Date.now() + timeoutMs; ; await sleep(POLL_MS)) {
    const record = await findTurn(services.db, turn);
    // Until it is stored, the calls that it has refused to answer count as taken.
    if (record?.outcome) await untilStored(services, turn, deadline - Date.now());
    if (record?.segmentCount !== 0 || Date.now() > deadline) return record;
  }
}
