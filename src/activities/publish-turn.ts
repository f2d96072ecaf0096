import type { UIMessageChunk } from 'ai';
import { terminalChunk, type TurnOutcome } from '../protocol/outcome.js';
import { Reply } from '../protocol/reply.js';
import { sumUsage } from '../protocol/usage.js';
import { addMessages } from '../storage/messages.js';
import type { TurnRecord } from '../storage/records.js';
import { tidyTurn } from '../storage/segments.js';
import { markTurnCompleted, moveHead } from '../storage/sessions.js';
import type { OpenTurn } from './open-turn.js';

/**
 * Carries a committed outcome into the history and then onto `.out`. Each write follows from the
 * commit alone, so any attempt can finish what another began.
 */
export async function publishTurn(
  turn: OpenTurn,
  record: TurnRecord,
  outcome: TurnOutcome,
): Promise<void> {
  const { attempt, session, draft, earlier, added } = turn;
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const ending = endingChunks(draft.reply, outcome);

  if (session.turnsStored === claim.turn) {
    const reply = Reply.from([...draft.committed, ...draft.uncommitted, ...ending]).message;
    const head = session.messageCount + added.length;
    const parent = earlier.at(-1)?.position ?? null;
    const stored = await persist(() =>
      addMessages(db, claim, [...added, reply], { parent, last: head }),
    );
    const usage = sumUsage([session.usage, ...record.steps.map((step) => step.usage)]);
    await persist(() => moveHead(db, claim, { head, usage }));
    runtime.turns.remember(session, [...earlier, ...stored]);
  }
  const nextOutSeq = await turn.sender.complete(ending);
  await persist(() => markTurnCompleted(db, claim, nextOutSeq));
  await persist(() => tidyTurn(db, record));
}

function endingChunks(reply: Reply, outcome: TurnOutcome): UIMessageChunk[] {
  const chunks: UIMessageChunk[] = reply.stepOpen ? [{ type: 'finish-step' }] : [];
  if (outcome.status !== 'completed')
    chunks.push({ type: 'message-metadata', messageMetadata: { everturn: outcome } });
  return [...chunks, terminalChunk(outcome)];
}
