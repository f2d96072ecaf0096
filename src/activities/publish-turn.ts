import { pendingOf } from '../protocol/answers.js';
import { ServiceUnavailableError } from '../protocol/errors.js';
import type { OutRecord } from '../protocol/out.js';
import { sumUsage } from '../protocol/usage.js';
import { discardContent } from '../storage/content.js';
import { addMessages } from '../storage/messages.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { archiveSegment, expiryOf, tidyTurn } from '../storage/segments.js';
import { finishTurn, type TurnResult } from '../storage/sessions.js';
import type { Attempt } from './attempt.js';
import { replyOf } from './turn-loader.js';

/**
 * Carries a committed outcome into the session, and then shows the turn's `ending`. Each write
 * follows from the commit alone, so any attempt can finish what another began.
 */
export async function publishTurn(
  attempt: Attempt,
  session: SessionRecord,
  record: TurnRecord,
  ending: OutRecord[],
): Promise<void> {
  const { runtime, claim, persist } = attempt;
  const { db, out } = runtime;
  const expiry = (): Date | undefined => expiryOf(session, runtime.outRetentionMs, record);
  const { segment, state } = record;

  if (session.turnsStored === claim.turn) {
    const [messages] = await Promise.all([
      storeMessages(attempt, session, record),
      persist(() => archiveSegment(db, record, expiry())),
    ]);
    const result: TurnResult = {
      ...messages,
      state,
      lastTurn:
        segment && record.kind !== 'close'
          ? { outSeq: segment.last, inSeq: record.seq }
          : undefined,
      usage: sumUsage([session.usage, ...record.steps.map((step) => step.usage)]),
    };
    await persist(() => finishTurn(db, claim, result, segment ? segment.last + 1 : 0));
    if (state && session.state) await persist(() => discardContent(db, session.state!));
  }
  await out.complete(claim, segment ? segment.last + 1 : 0, ending).catch((error: unknown) => {
    // Without Redis, readers find the end in MongoDB, and the next turn starts the log anew.
    if (!(error instanceof ServiceUnavailableError)) throw error;
  });
  await persist(() => tidyTurn(db, record, expiry()));
}

async function storeMessages(
  { runtime, claim, persist }: Attempt,
  session: SessionRecord,
  record: TurnRecord,
): Promise<Partial<TurnResult>> {
  const head = record.replyPosition;
  if (head === undefined) return {};
  const turn = await persist(() => runtime.turns.load(session, record));
  const { message } = replyOf(turn);
  const parent = turn.earlier.at(-1)?.position ?? null;
  const stored = await persist(() =>
    addMessages(runtime.db, claim, [...turn.added, message], { parent, last: head }),
  );
  runtime.turns.remember(session, [...turn.earlier, ...stored]);
  return { head, messageCount: head + 1, pendingJson: JSON.stringify(pendingOf(message)) };
}
