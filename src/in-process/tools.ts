// The agent's tools as the AI SDK's loop gets them.
import { isDeepStrictEqual, types } from 'node:util';
import type { Tool, ToolExecutionOptions, ToolSet } from 'ai';
import { findTool, modelTools } from '../activities/model-tools.js';
import { errorText } from '../protocol/errors.js';
import type { Steps } from './steps.js';
import { ToolCall, type CallSetup } from './tool-call.js';
import type { LocalTurn } from './turn.js';

export class LoopTools {
  private readonly running: Promise<unknown>[] = [];
  private waits = 0;
  private waitingSince = 0;

  constructor(
    private readonly turn: LocalTurn,
    private readonly steps: Steps,
    private readonly delegate: CallSetup['delegate'],
  ) {}

  get all(): ToolSet {
    const declared = Object.entries(modelTools(this.turn.agent).tools);
    return Object.fromEntries(declared.map(([name, tool]) => [name, this.forLoop(name, tool)]));
  }

  /** After an abort the loop returns at once, while a `cancel` or a sub-agent's hooks still run. */
  async settle(): Promise<void> {
    await Promise.allSettled(this.running);
  }

  /** The step has called the tool's other functions already. */
  private forLoop(name: string, declared: Tool): Tool {
    const { onInputStart, onInputDelta, onInputAvailable, needsApproval, ...rest } = declared;
    const { agent } = this.turn;
    const tool = findTool(agent, name)!;
    const own = agent.needsApproval;
    const mayAsk = (own && Object.hasOwn(own, name) ? own[name] : undefined) ?? needsApproval;
    const execute: Tool['execute'] = (input, options) =>
      types.isGeneratorFunction(tool.execute)
        ? withPreliminaries((onPreliminary) => this.call(name, tool, input, options, onPreliminary))
        : this.call(name, tool, input, options, () => {});
    return {
      ...rest,
      ...(tool.execute && { execute }),
      // A call without a fate has asked in an earlier turn.
      needsApproval: mayAsk
        ? (_, { toolCallId }) => (this.steps.fates.get(toolCallId) ?? 'asks') === 'asks'
        : false,
    };
  }

  private call(
    toolName: string,
    tool: Tool,
    input: unknown,
    { toolCallId, messages }: ToolExecutionOptions,
    onPreliminary: (output: unknown) => void,
  ): Promise<unknown> {
    const { turn, steps, running, delegate } = this;
    const fate = steps.fates.get(toolCallId);
    const key = `call-${running.length}`;
    const ahead = turn.agent.toolExecution === 'sequential' ? [...running] : [];
    const show = (end: { output: unknown } | { errorText: string }): void => {
      if (!turn.reply.toolInStep(toolCallId)) return;
      turn.reply.apply(
        'output' in end
          ? { type: 'tool-output-available', toolCallId, ...end }
          : { type: 'tool-output-error', toolCallId, ...end },
      );
    };
    const result = (async () => {
      await Promise.allSettled(ahead);
      try {
        // The loop has all tools, and cannot tell that this one was not active in its step.
        if (typeof fate === 'object') throw fate.error;
        const output = await new ToolCall({
          ...{ turn, key, toolName, tool, toolCallId, input, onPreliminary, delegate },
          messages: steps.prompt ?? messages,
          whileWaiting: (waiting) => this.whileWaiting(waiting),
        }).run();
        show({ output });
        return output;
      } catch (error) {
        show({ errorText: errorText(error) });
        throw error;
      }
    })();
    running.push(result);
    return result;
  }

  private async whileWaiting<Value>(waiting: Promise<Value>): Promise<Value> {
    const { workingSince } = this.turn;
    if (this.waits++ === 0) this.waitingSince = Date.now();
    try {
      return await waiting;
    } finally {
      if (--this.waits === 0) workingSince.setTime(+workingSince + Date.now() - this.waitingSince);
    }
  }
}

/** The loop takes a stream's last value for the result. */
function withPreliminaries(
  run: (onPreliminary: (output: unknown) => void) => Promise<unknown>,
): AsyncIterable<unknown> {
  return new ReadableStream<unknown>({
    start(controller) {
      let last: unknown;
      run((output) => controller.enqueue((last = output))).then(
        (output) => {
          if (!isDeepStrictEqual(output, last)) controller.enqueue(output);
          controller.close();
        },
        (error: unknown) => controller.error(error),
      );
    },
  });
}
