import { STEER_PART } from '../protocol/data-parts.js';
import { branchFor } from '../protocol/input.js';
import { payloadOf } from '../storage/inbox.js';
import { releaseSteering, takeSteering } from '../storage/waiting-turns.js';
import type { OpenTurn } from './open-turn.js';
import { validated } from './validated-messages.js';

/** Takes the messages that steer the reply into its history, and marks where. */
export async function takeInSteering(turn: OpenTurn): Promise<void> {
  const { record, hooks } = turn;
  const { runtime, persist } = turn.attempt;
  const { db } = runtime;
  // A turn that a back office has begun acts with the claims of the one that asked.
  const running = { ...record, claimsJson: turn.claimsJson };
  for (let after = record.turn; ;) {
    const next = await persist(() => takeSteering(db, running, after));
    if (!next) return;
    after = next.turn;
    const key = `steer-${next.turn}`;
    const { failed } = await hooks.once(
      key,
      async (context) => {
        const { added } = branchFor([], await persist(() => payloadOf(db, next)));
        const messages = await validated(turn, 'message', added, context);
        const data = { messageIds: messages.map(({ id }) => id) };
        return {
          steered: { turn: next.turn, seq: next.seq, messages },
          writes: [{ type: STEER_PART, id: key, data }],
        };
      },
      { code: 'input_refused' },
    );
    // In its own turn it is checked again, and its sender gets the error.
    if (failed) await persist(() => releaseSteering(db, next));
  }
}

/** The `.in` number up to which the turn has answered every message. */
export function lastAnswered({ record, view }: Pick<OpenTurn, 'record' | 'view'>): number {
  const seqs = new Map(view.steered.map(({ turn, seq }) => [turn, seq]));
  let turn = record.turn;
  while (seqs.has(turn + 1)) turn++;
  return seqs.get(turn) ?? record.seq;
}
