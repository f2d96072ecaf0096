import type { ToolWait } from '../../protocol/workflow.js';
import type { Agent } from '../../sdk/define-agent.js';
import { planOf } from '../../sdk/wait.js';
import { childOf, type WaitRecord } from '../../storage/waits.js';
import { valueJson } from '../../telemetry/gen-ai-content.js';
import { timedOut } from '../interruptions.js';
import type { ExecutionEnd } from '../tool-execution.js';
import type { OpenCall } from '../tool.js';
import { statusOfAborted, tracesContent, TurnSpan, type SpanFacts } from './turn-span.js';

function factsOf({ record, toolName, toolCallId }: OpenCall): Omit<SpanFacts, 'id'> {
  // Approved calls run ahead of their turn's first step.
  const step = Math.max(1, record.steps.length);
  return { kind: 'tool', name: toolName, toolCallId, step, attempt: 1, startedAt: new Date() };
}

function idOf(prefix: string, { attempt: { claim } }: OpenCall): string {
  return `${prefix}-${claim.step}-${claim.call}`;
}

/** Puts one try at a tool's `execute` on its turn's timeline. */
export async function watchTool(
  call: OpenCall,
  { agent, tries, input }: { agent: Agent; tries: number; input: unknown },
  execute: () => Promise<ExecutionEnd>,
): Promise<ExecutionEnd> {
  const { attempt, policy } = call;
  const id = `${idOf('tool', call)}-${attempt.claim.fence}`;
  const span = new TurnSpan({ ...call, agent }, { ...factsOf(call), id, attempt: tries });
  const end = await span.within(execute);
  if (span.trace?.span.isRecording() && tracesContent(call)) {
    const { value } = 'output' in end ? end.output : {};
    span.trace.span.setAttributes({
      'gen_ai.tool.call.arguments': valueJson(input),
      'gen_ai.tool.call.result': planOf(value) ? undefined : valueJson(value),
    });
  }
  const status = 'output' in end ? 'ok' : statusOfAborted(attempt);
  const error = 'error' in end ? end.error : timedOut(policy.timeoutMs);
  span.end(status ? { status } : { status: 'failed', error });
  return end;
}

type Look = () => Promise<ToolWait | undefined>;

export function watchCommand(call: OpenCall, look: Look): ReturnType<Look> {
  return watchDetached(call, { id: idOf('command', call) }, look);
}

export function watchWait(call: OpenCall, wait: WaitRecord, look: Look): ReturnType<Look> {
  const childId = wait.kind === 'agent' ? childOf(wait).sessionId : undefined;
  return watchDetached(call, { id: idOf('wait', call), kind: 'wait', childId }, look);
}

/** One span for all the activities that look after a call. */
async function watchDetached(
  call: OpenCall,
  facts: Partial<SpanFacts> & { id: string },
  look: Look,
): ReturnType<Look> {
  const span = new TurnSpan(call, { ...factsOf(call), ...facts, detached: true });
  try {
    return await look();
  } finally {
    const { result } = call.results;
    if (!result) span.leaveOpen();
    else span.end('error' in result ? { status: 'failed', ...result } : { status: 'ok' });
  }
}
