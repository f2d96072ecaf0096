// Answers to tool calls that this tab has given, and that the history does not hold yet.
import type { UIMessage } from 'ai';
import type { CallAnswer, PendingCall } from '../../protocol/control.js';
import { asToolPart, type Part, type ToolPart } from '../../protocol/reply.js';

export function isFor(
  answer: CallAnswer,
  { toolCallId, approvalId }: Pick<PendingCall, 'toolCallId' | 'approvalId'>,
): boolean {
  return 'approvalId' in answer
    ? answer.approvalId === approvalId
    : approvalId === undefined && answer.toolCallId === toolCallId;
}

export function withAnswers(reply: UIMessage, answers: CallAnswer[]): UIMessage {
  if (answers.length === 0) return reply;
  const parts = reply.parts.map((part) => {
    const call = asToolPart(part);
    if (call?.state !== 'approval-requested' && call?.state !== 'input-available') return part;
    const approvalId = call.state === 'approval-requested' ? call.approval?.id : undefined;
    const answer = answers.findLast((one) => isFor(one, { ...call, approvalId }));
    return answer ? (answered(call, answer) as Part) : part;
  });
  return parts.some((part, index) => part !== reply.parts[index]) ? { ...reply, parts } : reply;
}

/** Of answers that were not taken. Never all, or they would be sent again at once. */
export function worthKeeping(answers: CallAnswer[]): CallAnswer[] {
  const suspect = ['input', 'approvalId'].find((field) => answers.some((one) => field in one));
  return suspect ? answers.filter((answer) => !(suspect in answer)) : [];
}

function answered(call: ToolPart, answer: CallAnswer): ToolPart {
  if ('errorText' in answer) return { ...call, state: 'output-error', errorText: answer.errorText };
  if (!('approvalId' in answer))
    return { ...call, state: 'output-available', output: answer.output };
  const { approvalId: id, approved, reason, input = call.input } = answer;
  const approval = { ...call.approval, id, approved, reason };
  return { ...call, state: 'approval-responded', input, approval };
}
