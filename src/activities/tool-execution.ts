import { asSchema, type ModelMessage, type Tool } from 'ai';
import { TOOL_CONTEXT } from '../sdk/tool-context.js';
import { planOf } from '../sdk/wait.js';
import type { Effects } from './context/effects.js';
import type { OpenContext } from './context/open-context.js';

export type ToolEnd<Output = unknown> = { output: Output } | { error: unknown } | { aborted: true };

interface Execution {
  toolCallId: string;
  input: unknown;
  rawInput: unknown;
  messages: ModelMessage[];
  authorContext: unknown;
  open: OpenContext;
  onPreliminary: (output: unknown) => Promise<unknown>;
}

export type ExecutionEnd = ToolEnd<{ value: unknown; effects: Effects | undefined }>;

export async function executeTool(tool: Tool, execution: Execution): Promise<ExecutionEnd> {
  const { open } = execution;
  const end = await untilAborted(open.context.signal, async () => ({
    value: await outputOf(tool, execution),
    effects: await open.effects(),
  }));
  open.close();
  return end;
}

/** Calls the author's code. It returns as soon as the signal aborts, even if that code goes on. */
export function untilAborted<Output>(
  signal: AbortSignal,
  run: () => Promise<Output>,
): Promise<ToolEnd<Output>> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve({ aborted: true });
    signal.addEventListener('abort', () => resolve({ aborted: true }), { once: true });
    run().then(
      (output) => resolve({ output }),
      (error: unknown) => resolve({ error }),
    );
  });
}

async function outputOf(tool: Tool, execution: Execution): Promise<unknown> {
  const { toolCallId, messages } = execution;
  const { context } = execution.open;
  const options = {
    toolCallId,
    messages,
    abortSignal: context.signal,
    experimental_context: execution.authorContext,
    [TOOL_CONTEXT]: context,
  };
  const result: unknown = tool.execute?.(await inputOf(tool, execution), options);
  if (typeof result !== 'object' || result === null || !(Symbol.asyncIterator in result))
    return result;

  let last: unknown;
  for await (last of result as AsyncIterable<unknown>) {
    if (context.signal.aborted || planOf(last)) break;
    await execution.onPreliminary(last);
  }
  return last;
}

export async function inputOf(
  tool: Tool,
  { input, rawInput }: { input: unknown; rawInput?: unknown },
): Promise<unknown> {
  // The stored input is shared with later prompts, and the tool may change what it is given.
  if (rawInput === undefined) return structuredClone(input);
  const parsed = await asSchema(tool.inputSchema).validate?.(structuredClone(rawInput));
  if (parsed?.success === false) throw parsed.error;
  return parsed ? parsed.value : rawInput;
}
