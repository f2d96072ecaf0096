// A client's answers to tool calls: approvals, and the results of tools that run in the browser.
import type { UIMessage, UIMessageChunk } from 'ai';
import type { Decision } from './chat-responses.js';
import type { PendingCall } from './control.js';
import {
  asToolPart,
  everturnMetadata,
  hasResult,
  lastStep,
  toolNameOf,
  type Part,
  type ToolPart,
} from './reply.js';

export interface Pending {
  messageId: string;
  calls: PendingCall[];
}

/** What the `answers` route knows of a decision beyond yes or no. */
export interface DecisionDetails {
  toolCallId: string;
  by?: unknown;
  input?: unknown;
}

export function pendingOf(lastMessage: UIMessage): Pending {
  const calls = lastMessage.role === 'assistant' ? pendingCalls(lastMessage) : [];
  return { messageId: lastMessage.id, calls };
}

/** A provider runs its own tools, but may ask for an approval first. */
function answerableCalls(parts: Part[]): ToolPart[] {
  return lastStep(parts)
    .map(asToolPart)
    .filter((part): part is ToolPart => !!part && (!part.providerExecuted || !!part.approval));
}

function pendingCalls(reply: UIMessage): PendingCall[] {
  const { relayed = [] } = everturnMetadata(reply);
  const inherited = (id: string): Partial<PendingCall> | undefined => {
    const { call, agents, waitId } = relayed.find(({ toolCallId }) => toolCallId === id) ?? {};
    return call && { ...call, agents, waitId };
  };
  return answerableCalls(reply.parts)
    .filter(({ state }) => state === 'approval-requested' || state === 'input-available')
    .map((part) => ({
      ...inherited(part.toolCallId),
      toolCallId: part.toolCallId,
      toolName: toolNameOf(part),
      approvalId: part.approval?.id,
    }));
}

/** The tool parts of a client's message that have moved on, without anything that it may not set. */
export function answersIn({ parts }: UIMessage): ToolPart[] {
  return answerableCalls(parts)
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
  /** The denials, the client's results and who decided, as viewers get them. */
  chunks: UIMessageChunk[];
  /** The ids of the calls that are answered now. */
  callIds: string[];
  /** Those of them whose input the approver has replaced. */
  edited: ToolPart[];
}

/** Applies the answers to the calls in `callIds`. Undefined when none of them is pending. */
export function applyAnswers(
  reply: UIMessage | undefined,
  offered: UIMessage,
  callIds: string[],
  details: DecisionDetails[] = [],
): Answered | undefined {
  if (reply?.id !== offered.id) return undefined;
  const answers = answersIn(offered);
  const parts = [...reply.parts];
  const answered: Answered = { base: { ...reply, parts }, chunks: [], callIds: [], edited: [] };
  const decisions: Decision[] = [];

  for (const call of pendingCalls(reply)) {
    const { toolCallId } = call;
    const answer = callIds.includes(toolCallId) && answerTo(call, answers);
    if (!answer) continue;
    answered.callIds.push(toolCallId);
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
    if (!approved) answered.chunks.push({ type: 'tool-output-denied', toolCallId });

    const { by, input } = details.find((detail) => detail.toolCallId === toolCallId) ?? {};
    const edits = approved && input !== undefined;
    if (edits) {
      part.input = input;
      delete approval.inputSchemaInput;
      answered.edited.push(part);
    }
    if (edits || by !== undefined)
      decisions.push({
        toolCallId,
        approved,
        by,
        originalInput: edits ? recorded.input : undefined,
      });
  }
  if (decisions.length > 0) {
    const everturn = { decisions: [...(everturnMetadata(reply).decisions ?? []), ...decisions] };
    answered.chunks.push({ type: 'message-metadata', messageMetadata: { everturn } });
  }
  return answered.callIds.length > 0 ? answered : undefined;
}

function resultChunk({ toolCallId, state, output, errorText }: ToolPart): UIMessageChunk {
  return state === 'output-error'
    ? { type: 'tool-output-error', toolCallId, errorText: errorText || 'The tool failed.' }
    : { type: 'tool-output-available', toolCallId, output: output ?? null };
}

export const WENT_ON = 'The conversation went on without an answer.';
export const NO_ANSWER_IN_TIME = 'No answer came in time.';

/** The part with which an answer says no to a call. */
export function refusalOf(
  { toolCallId, toolName, approvalId }: PendingCall,
  reason: string,
): ToolPart {
  const call = { type: `tool-${toolName}`, toolCallId } as const;
  return approvalId === undefined
    ? { ...call, state: 'output-error', errorText: `${reason} The tool did not run.` }
    : { ...call, state: 'output-denied', approval: { id: approvalId, approved: false, reason } };
}

/** A reply that the conversation has left behind, with no call that could still be answered. */
export function withoutOpenCalls(message: UIMessage): UIMessage {
  const open = answerableCalls(message.parts).filter(
    (call) => !hasResult(call) && !(call.providerExecuted && call.approval?.approved),
  );
  if (message.role !== 'assistant' || open.length === 0) return message;
  const parts = message.parts.map((part) => {
    const call = asToolPart(part);
    if (!call || !open.includes(call)) return part;
    const { toolCallId, approval } = call;
    const approvalId = call.state === 'approval-requested' ? approval?.id : undefined;
    const { type, ...refusal } = refusalOf({ toolCallId, toolName: '', approvalId }, WENT_ON);
    return { ...call, ...refusal } as Part;
  });
  return { ...message, parts };
}
