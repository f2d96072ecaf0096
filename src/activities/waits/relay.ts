// A sub-agent's pending calls appear in its parent's reply, and their answers go back down.
import type { UIMessage } from 'ai';
import type { DecisionDetails } from '../../protocol/answers.js';
import type { MessagePayload } from '../../protocol/input.js';
import { everturnMetadata, hasResult, type ToolPart } from '../../protocol/reply.js';
import type { RelayedCall } from '../../protocol/waits.js';
import { loadContent } from '../../storage/content.js';
import { inputsWithKeys, lastInput } from '../../storage/inbox.js';
import { appendOwnInput, hasEnded } from '../../storage/own-input.js';
import { pendingIn } from '../../storage/pending-calls.js';
import { findSession } from '../../storage/sessions.js';
import {
  andDue,
  changeWait,
  childOf,
  findWait,
  nudgeWait,
  type WaitRecord,
} from '../../storage/waits.js';
import type { OpenTurn } from '../open-turn.js';
import type { Ask } from './child.js';

/** Adds a part for each of the wait's questions that the reply does not have open. */
export async function showAsks({ attempt, draft }: OpenTurn, wait: WaitRecord): Promise<void> {
  const { runtime, claim, persist } = attempt;
  const { waitId } = wait;
  if (!wait.asks || wait.state !== 'open') return;
  const asks = await persist(() => loadContent<Ask[]>(runtime.db, wait.asks!));
  const asRead = { revision: wait.revision };
  await persist(() => changeWait(runtime.db, wait, asRead, { $set: { askedIn: claim.turn } }));

  for (const { agents, call, input } of asks) {
    const { relayed = [] } = everturnMetadata(draft.reply);
    const isOpen = (known: RelayedCall): boolean =>
      known.waitId === waitId &&
      known.call.toolCallId === call.toolCallId &&
      !hasResult(
        draft.reply.toolInStep(known.toolCallId) ?? ({ state: 'output-error' } as ToolPart),
      );
    if (relayed.some(isOpen)) continue;
    const toolCallId = `relay_${waitId.slice(-16)}_${claim.turn}_${relayed.length}`;
    const everturn = { relayed: [...relayed, { toolCallId, waitId, agents, call }] };
    const { toolName, approvalId } = call;
    draft.write({ type: 'message-metadata', messageMetadata: { everturn } });
    draft.write({ type: 'tool-input-available', toolCallId, toolName, input, dynamic: true });
    if (approvalId !== undefined)
      draft.write({ type: 'tool-approval-request', toolCallId, approvalId: `${toolCallId}_ok` });
  }
}

/** Passes the turn's answers to relayed calls on to the sub-agents that have made them. */
export async function forwardAnswers(turn: OpenTurn): Promise<void> {
  const { attempt, draft, answeredCalls } = turn;
  const { relayed = [] } = everturnMetadata(draft.reply);
  const answered = relayed.filter(({ toolCallId }) =>
    answeredCalls.some((call) => call.toolCallId === toolCallId),
  );
  for (const waitId of new Set(answered.map((one) => one.waitId))) {
    const calls = answered.filter((one) => one.waitId === waitId);
    const passed = await attempt.persist(() => forward(turn, waitId, calls));
    for (const { toolCallId } of calls) {
      if (hasResult(draft.reply.toolInStep(toolCallId)!)) continue;
      draft.write(
        passed
          ? { type: 'tool-output-available', toolCallId, output: { approved: true } }
          : { type: 'tool-output-error', toolCallId, errorText: 'The agent has been stopped.' },
      );
    }
  }
}

async function forward(turn: OpenTurn, waitId: string, calls: RelayedCall[]): Promise<boolean> {
  const { runtime, claim } = turn.attempt;
  const { db, services } = runtime;
  const wait = await findWait(db, { ...claim, waitId });
  const child = wait && (await findSession(db, childOf(wait)));
  if (!wait || !child) return false;
  const key = `relay:${claim.turn}`;
  while ((await inputsWithKeys(db, child, [key])).length === 0) {
    const last = await lastInput(db, child);
    if (wait.state !== 'open' || hasEnded(child, last)) return false;
    const { messageId } = pendingIn(child);
    const answers = calls.map((call) => answerTo(turn, call));
    const parts = answers.map(({ part }) => part);
    const message = { id: messageId, role: 'assistant', parts } as UIMessage;
    const decisions = answers.map(({ decision }) => decision);
    const chatId = child.sessionId;
    await appendOwnInput(services, child, last, {
      kind: 'answers',
      keys: [key],
      replyId: messageId,
      source: turn.record.source,
      answeredJson: JSON.stringify(calls.map(({ call }) => call.toolCallId)),
      record: {
        kind: 'message',
        payload: { chatId, trigger: 'submit-message', message, decisions },
      },
    });
  }
  const { $set, $inc } = andDue();
  const update = { $set, $inc: { ...$inc, revision: 1 }, $unset: { asks: 1, askedIn: 1 } };
  await nudgeWait(services, wait, { state: 'open' }, update);
  return true;
}

/** The answer as it came, under the ids that the sub-agent knows. */
function answerTo(
  { input, record }: OpenTurn,
  { toolCallId: shownId, call: { toolCallId, toolName, approvalId } }: RelayedCall,
): { part: ToolPart; decision: DecisionDetails } {
  const { message, decisions = [] } = input as MessagePayload;
  const isMeant = (one: { toolCallId?: string }): boolean => one.toolCallId === shownId;
  const given = (message!.parts as ToolPart[]).findLast(isMeant)!;
  const approval = approvalId === undefined ? undefined : { ...given.approval, id: approvalId };
  return {
    part: { ...given, type: `tool-${toolName}`, toolCallId, approval },
    decision: { ...(record.source && decisions.find(isMeant)), toolCallId },
  };
}
