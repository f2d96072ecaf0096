import type { UIMessageChunk } from 'ai';
import type { Answered } from '../protocol/answers.js';
import { dataEntry } from '../protocol/out.js';
import { terminalChunk, type TurnOutcome } from '../protocol/outcome.js';
import { asToolPart, hasResult, toolNameOf, type Reply } from '../protocol/reply.js';
import { loadContent } from '../storage/content.js';
import { Draft } from './draft.js';
import { failToolPart, NEVER_RAN, OUTCOME_UNKNOWN } from './interruptions.js';
import { takeModelStep } from './model-step.js';
import type { ClaimedTurn, OpenTurn, StepConclusion } from './open-turn.js';
import { agentOf } from './runtime.js';
import { failWithoutReply } from './turn-failure.js';
import { replyOf } from './turn-loader.js';

/** One step of a reply: shows what tools and clients have answered, then asks the model. */
export async function takeChatStep(
  claimed: ClaimedTurn,
  opening: Promise<void>,
): Promise<StepConclusion> {
  const { attempt, session, record, sender } = claimed;
  const { runtime, persist } = attempt;
  const [loaded] = await Promise.all([persist(() => runtime.turns.load(session, record)), opening]);
  if (record.kind === 'answers' && !loaded.answered)
    return failWithoutReply(attempt.log, 'not_pending', 'An earlier turn has ended the calls.');

  const draft = new Draft(replyOf(loaded), (body) => sender.write({ kind: 'data', body }));
  for (const { kind, body } of sender.records) if (kind === 'data') draft.adopt(body);
  const turn: OpenTurn = { ...claimed, ...loaded, agent: agentOf(runtime, session), draft };
  if (!draft.reply.started) draft.write({ type: 'start', messageId: record.replyId });
  await showToolResults(turn);

  const approved =
    loaded.answered && record.segmentCount === 0 && showAnswers(turn, loaded.answered);
  const conclusion = approved || (await takeModelStep(turn));
  if (!conclusion.outcome) return conclusion;
  return {
    ...conclusion,
    ending: endingChunks(draft.reply, conclusion.outcome).map(dataEntry),
    replyPosition: session.messageCount + loaded.added.length,
  };
}

/** A tool shows its own result, but it may have died first, or never have got one. */
async function showToolResults({ attempt, record, segments, draft }: OpenTurn): Promise<void> {
  for (const [index, { result, aliveAt, attempt: tries }] of record.calls.entries()) {
    const part = committedCall(draft, segments.at(-1)?.calls[index]?.toolCallId);
    if (!part || hasResult(part)) continue;
    if (result)
      draft.write(
        await attempt.persist(() => loadContent<UIMessageChunk>(attempt.runtime.db, result)),
      );
    else failToolPart(draft, part, aliveAt || tries > 1 ? OUTCOME_UNKNOWN : NEVER_RAN);
  }
}

/** Returns a conclusion when approved calls must run before the model goes on. */
function showAnswers(
  { draft, record }: OpenTurn,
  { chunks, approved }: Answered,
): StepConclusion | undefined {
  for (const chunk of chunks) {
    const part = 'toolCallId' in chunk ? committedCall(draft, chunk.toolCallId) : undefined;
    if (part && !hasResult(part)) draft.write(chunk);
  }
  if (approved.length === 0 || record.stoppedAt !== undefined) return undefined;
  return {
    calls: approved.map((call) => ({
      toolCallId: call.toolCallId,
      toolName: toolNameOf(call),
      rawInput: call.approval?.inputSchemaInput,
    })),
  };
}

function committedCall(
  draft: Draft,
  toolCallId: string | undefined,
): ReturnType<typeof asToolPart> {
  return draft.reply.parts
    .slice(0, draft.firstNewPart)
    .map(asToolPart)
    .findLast((tool) => tool && tool.toolCallId === toolCallId);
}

export function endingChunks(reply: Reply, outcome: TurnOutcome): UIMessageChunk[] {
  const chunks: UIMessageChunk[] = reply.stepOpen ? [{ type: 'finish-step' }] : [];
  if (outcome.status !== 'completed')
    chunks.push({ type: 'message-metadata', messageMetadata: { everturn: outcome } });
  return [...chunks, terminalChunk(outcome)];
}
