import { randomUUID } from 'node:crypto';
import { asSchema, type ModelMessage, type Tool } from 'ai';
import { lastStep, ownCalls, toolNameOf, type ToolPart } from '../protocol/reply.js';
import type { SegmentCall } from '../storage/segments.js';
import { failToolPart, NEVER_RAN } from './interruptions.js';
import { findTool, toolsToDeclare } from './model-tools.js';
import type { OpenTurn, StepConclusion } from './open-turn.js';
import { preparedCall } from './prepared-call.js';
import { DONE } from './side-turns.js';
import { conversationOf } from './step-prompt.js';

/**
 * Takes up a reply whose first step the app's own route has made and shown. Its calls are checked
 * as if the agent's model had made them. Undefined when none is left to run.
 */
export async function takeUpReply(turn: OpenTurn): Promise<StepConclusion | undefined> {
  const { attempt, record, draft, hooks, handover } = turn;
  const open = ownCalls(lastStep(draft.reply.parts)).filter(
    ({ state }) => state === 'input-available',
  );
  if (handover!.isFinal) {
    for (const call of open) failToolPart(draft, call, NEVER_RAN);
    return { calls: [], outcome: DONE };
  }
  const prepared = await preparedCall(record, turn);
  const { messages } = await conversationOf(turn, prepared, { ...draft.reply.message, parts: [] });
  const context = hooks.open('handover', attempt.stopped, { besideModel: true });
  const calls: SegmentCall[] = [];
  try {
    const declared = toolsToDeclare(prepared.agent, () => context.context, attempt.log);
    for (const call of open) {
      const { toolCallId, input } = call;
      const toolName = toolNameOf(call);
      const tool = findTool(prepared.agent, toolName);
      const verdict = tool ? await judge(tool, declared![toolName]!, call, messages) : NO_SUCH_TOOL;
      if (verdict === true)
        draft.write({ type: 'tool-approval-request', toolCallId, approvalId: randomUUID() });
      else if (verdict) failToolPart(draft, call, verdict);
      else if (tool!.execute) calls.push({ toolCallId, toolName, rawInput: input });
    }
  } finally {
    context.close();
  }
  return calls.length > 0 ? { calls } : undefined;
}

const NO_SUCH_TOOL = 'The agent has no tool of this name.';

/** Whether the call needs an approval, or else what is wrong with it. */
async function judge(
  { inputSchema }: Tool,
  { needsApproval = false }: Tool,
  { toolCallId, input }: ToolPart,
  messages: ModelMessage[],
): Promise<boolean | string> {
  const parsed = await asSchema(inputSchema).validate?.(structuredClone(input));
  if (parsed?.success === false) return `The input is not valid: ${parsed.error.message}`;
  if (typeof needsApproval === 'boolean') return needsApproval;
  return !!(await needsApproval(parsed ? parsed.value : input, { toolCallId, messages }));
}
