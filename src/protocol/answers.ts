// A client's answers to tool calls: approvals, and the results of tools that run in the browser.
import type { UIMessage, UIMessageChunk } from 'ai';
import { asToolPart, lastStep, ownCalls, toolNameOf, type Part, type ToolPart } from './reply.js';

/** A call that ended its turn without a result. */
export interface PendingCall {
  toolCallId: string;
  toolName: string;
  /** Absent when the call waits for a result, not for an approval. */
  approvalId?: string;
}

export interface Pending {
  messageId: string;
  calls: PendingCall[];
}

export function pendingOf(lastMessage: UIMessage): Pending {
  const calls = lastMessage.role === 'assistant' ? pendingCalls(lastMessage) : [];
  return { messageId: lastMessage.id, calls };
}

function pendingCalls(reply: UIMessage): PendingCall[] {
  return ownCalls(lastStep(reply.parts))
    .filter(({ state }) => state === 'approval-requested' || state === 'input-available')
    .map((part) => ({
      toolCallId: part.toolCallId,
      toolName: toolNameOf(part),
      approvalId: part.approval?.id,
    }));
}

/** The tool parts of a client's message that have moved on, without anything that it may not set. */
export function answersIn({ parts }: UIMessage): ToolPart[] {
  return ownCalls(lastStep(parts))
    .filter(({ state }) => state === 'approval-responded' || state?.startsWith('output-'))
    .map(({ type, toolCallId, state, output, errorText, approval }) => ({
      type,
      toolCallId,
      state,
      output,
      errorText,
      approval: approval && {
        id: approval.id,
        approved: approval.approved,
        reason: approval.reason ?? undefined,
      },
    }));
}

/** An approval is settled only by its own id, and never by a result that a client made up. */
export function answerTo(call: PendingCall, answers: ToolPart[]): ToolPart | undefined {
  const answer = answers.findLast(({ toolCallId }) => toolCallId === call.toolCallId);
  const { state, approval } = answer ?? {};
  if (call.approvalId === undefined)
    return state === 'output-available' || state === 'output-error' ? answer : undefined;
  const decided =
    state === 'approval-responded'
      ? approval?.approved !== undefined
      : state === 'output-denied' && approval?.approved !== true;
  return decided && approval?.id === call.approvalId ? answer : undefined;
}

export interface Answered {
  /** The stored reply, with the decisions on its approvals. */
  base: UIMessage;
  /** The denials and the client's results, as viewers get them. */
  chunks: UIMessageChunk[];
  /** The calls that may run now, with their recorded input. */
  approved: ToolPart[];
}

/** Applies the answers to the calls in `callIds`. Undefined when none of them is pending. */
export function applyAnswers(
  reply: UIMessage | undefined,
  offered: UIMessage,
  callIds: string[],
): Answered | undefined {
  if (reply?.id !== offered.id) return undefined;
  const answers = answersIn(offered);
  const parts = [...reply.parts];
  const answered: Answered = { base: { ...reply, parts }, chunks: [], approved: [] };

  for (const call of pendingCalls(reply)) {
    const { toolCallId } = call;
    const answer = callIds.includes(toolCallId) && answerTo(call, answers);
    if (!answer) continue;
    const index = parts.findLastIndex((part) => asToolPart(part)?.toolCallId === toolCallId);
    const recorded = asToolPart(parts[index]!)!;
    if (!recorded.approval) {
      answered.chunks.push(resultChunk(answer));
      continue;
    }
    const { approved = false, reason } = answer.approval!;
    const approval = { ...recorded.approval, approved, ...(reason !== undefined && { reason }) };
    const part: ToolPart = { ...recorded, state: 'approval-responded', approval };
    parts[index] = part as Part;
    if (approved) answered.approved.push(part);
    else answered.chunks.push({ type: 'tool-output-denied', toolCallId });
  }
  return answered.chunks.length + answered.approved.length > 0 ? answered : undefined;
}

function resultChunk({ toolCallId, state, output, errorText }: ToolPart): UIMessageChunk {
  return state === 'output-error'
    ? { type: 'tool-output-error', toolCallId, errorText: errorText || 'The tool failed.' }
    : { type: 'tool-output-available', toolCallId, output: output ?? null };
}
