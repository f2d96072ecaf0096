import type { UIMessageChunk } from 'ai';
import { isSilent } from '../protocol/input.js';
import {
  asToolPart,
  hasResult,
  lastStep,
  ownCalls,
  toolNameOf,
  type ToolPart,
} from '../protocol/reply.js';
import { loadContent } from '../storage/content.js';
import type { SegmentCall } from '../storage/segments.js';
import {
  failToolPart,
  NEVER_RAN,
  OUTCOME_UNKNOWN,
  STOPPED_WHILE_RUNNING,
} from './interruptions.js';
import { takeUpReply } from './handover.js';
import { cutShort, takeModelStep } from './model-step.js';
import { openTurn, type ClaimedTurn, type OpenTurn, type StepConclusion } from './open-turn.js';
import { stopCommand } from './sandbox-command.js';
import { refuse, takeAction, takeCommand, takeHookTurn } from './side-turns.js';
import { lastAnswered } from './steering.js';
import { planRetry } from './step-retries.js';
import { tryAgain } from './try-again.js';
import { concludeReply, endReply, reportStep } from './turn-end.js';
import { turnError } from './turn-failure.js';
import { admit, runStartHooks, startReply } from './turn-start.js';
import {
  answerSubAgents,
  meetWaits,
  rejoinWaits,
  showQuestions,
  stopWaits,
} from './waits/in-step.js';

/** One step of a chat's turn. `opening` resolves when the turn's records can be read and written. */
export async function takeChatStep(
  claimed: ClaimedTurn,
  opening: Promise<void>,
): Promise<StepConclusion> {
  const turn = await openTurn(claimed, opening);
  const { record, agentIsLoaded, failedAttempts } = turn;
  // During a deploy, another worker may have it.
  if (
    !agentIsLoaded &&
    record.stoppedAt === undefined &&
    planRetry({}, record.retry, failedAttempts, 0)
  ) {
    const retry = { ...record.retry, unbilled: record.retry.unbilled + 1 };
    return tryAgain(turn, retry, 1_000, 'This worker has not loaded the agent.');
  }
  try {
    const conclusion = await stepOf(turn);
    // Whoever has made the whole reply has also ended it for the client.
    const isOver = turn.handover?.isFinal && conclusion.outcome?.status === 'completed';
    return {
      ...conclusion,
      ...(isOver && { ending: [] }),
      journalShown: turn.journal.length || undefined,
      answeredUpTo: lastAnswered(turn),
    };
  } finally {
    await turn.tasks.settle();
  }
}

async function stepOf(turn: OpenTurn): Promise<StepConclusion> {
  const { record, hooks, tasks, attempt } = turn;
  if (isSilent(record) || record.kind === 'close') return takeHookTurn(turn);
  hooks.showEffects();
  if (record.kind === 'command') return takeCommand(turn);
  if (record.concluded) return endReply(turn, record.concluded);

  let conclusion: StepConclusion | undefined;
  if (record.segmentCount === 0) {
    const error =
      record.kind === 'answers' && !turn.answered
        ? turnError(attempt.log, 'not_pending', 'An earlier turn has ended the calls.')
        : await admit(turn);
    if (error) return refuse(turn, error);
    const withoutModel = record.kind === 'action' && (await takeAction(turn));
    if (withoutModel) return withoutModel;
    conclusion = await beginReply(turn);
  } else {
    await showToolResults(turn);
    await showQuestions(turn);
    await reportStep(turn);
  }
  conclusion ??= await takeModelStep(turn);
  await tasks.settle();
  const { outcome } = conclusion;
  return outcome ? concludeReply(turn, { ...conclusion, outcome }) : conclusion;
}

/** Returns a conclusion when the model is not to be called yet, or not at all. */
async function beginReply(turn: OpenTurn): Promise<StepConclusion | undefined> {
  const { draft, answered, hooks } = turn;
  await startReply(turn);
  for (const chunk of answered?.chunks ?? []) {
    if (!('toolCallId' in chunk)) hooks.around.show(chunk);
    else if (!hasResult(committedCall(turn, chunk.toolCallId)!)) draft.write(chunk);
  }
  await meetWaits(turn);
  const error = await runStartHooks(turn);
  if (error) return { calls: [], outcome: cutShort(draft, { status: 'failed', error }) };
  if (turn.record.stoppedAt !== undefined) return undefined;
  if (turn.handover) return takeUpReply(turn);
  const forSubAgents = await answerSubAgents(turn);
  if (forSubAgents ?? !answered) return forSubAgents;
  const approved = approvedCalls(turn);
  const calls = [...approved, ...(await rejoinWaits(turn, approved.length))];
  return calls.length > 0 ? { calls } : undefined;
}

function approvedCalls({ agent, draft }: OpenTurn): SegmentCall[] {
  const calls = ownCalls(lastStep(draft.reply.parts.slice(0, draft.firstNewPart)));
  const undecided = calls.some(({ state }) => state === 'approval-requested');
  const approved = calls.filter(({ state }) => state === 'approval-responded');
  if (undecided && agent.toolExecution === 'batch') return [];
  const decisions = draft.reply.metadata?.everturn?.decisions ?? [];
  const isEdited = (toolCallId: string): boolean =>
    decisions.findLast((one) => one.toolCallId === toolCallId)?.originalInput !== undefined;
  return approved.map(({ toolCallId, ...call }) => ({
    toolCallId,
    toolName: toolNameOf({ ...call, toolCallId }),
    // An approver's input has not been through the tool's schema.
    rawInput: isEdited(toolCallId) ? call.input : call.approval?.inputSchemaInput,
  }));
}

/** A tool shows its own result, but it may have died first, or never have got one. */
async function showToolResults(turn: OpenTurn): Promise<void> {
  const { attempt, record, segments, draft } = turn;
  const waits: [waitId: string, part: ToolPart][] = [];
  for (const [
    index,
    { result, aliveAt, place, waitId, attempt: tries },
  ] of record.calls.entries()) {
    const part = committedCall(turn, segments.at(-1)?.calls[index]?.toolCallId);
    if (!part || hasResult(part)) continue;
    if (result)
      draft.write(
        await attempt.persist(() => loadContent<UIMessageChunk>(attempt.runtime.db, result)),
      );
    else if (waitId) waits.push([waitId, part]);
    else if (place && record.stoppedAt !== undefined) {
      const call = { ...attempt.claim, step: record.segmentCount - 1, call: index };
      const output = await stopCommand(turn.callSandbox, call);
      if (output)
        draft.write({ type: 'tool-output-available', toolCallId: part.toolCallId, output });
      else failToolPart(draft, part, STOPPED_WHILE_RUNNING);
    } else failToolPart(draft, part, aliveAt || place || tries > 1 ? OUTCOME_UNKNOWN : NEVER_RAN);
  }
  await stopWaits(turn, waits);
}

function committedCall(
  { draft }: OpenTurn,
  toolCallId: string | undefined,
): ReturnType<typeof asToolPart> {
  return draft.reply.parts
    .slice(0, draft.firstNewPart)
    .map(asToolPart)
    .findLast((tool) => tool && tool.toolCallId === toolCallId);
}
