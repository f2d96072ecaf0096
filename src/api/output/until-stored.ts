import type { TurnRef } from '../../protocol/ids.js';
import type { Services } from '../../storage/services.js';
import { findSession } from '../../storage/sessions.js';
import { Doorbell } from './doorbell.js';

/** Waits until a turn is in the history, for at most `timeoutMs`. */
export async function untilStored(
  { db, subscriber }: Services,
  turn: TurnRef,
  timeoutMs: number,
): Promise<void> {
  const deadline = Date.now() + timeoutMs;
  const bell = new Doorbell(subscriber, turn);
  try {
    do {
      const session = await findSession(db, turn);
      if (!session || session.turnsStored > turn.turn) return;
    } while (Date.now() < deadline && (await bell.wait(deadline - Date.now())));
  } finally {
    bell.close();
  }
}
