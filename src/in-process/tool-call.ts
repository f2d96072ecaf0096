// One tool call, with its retries and its waits.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ModelMessage, Tool } from 'ai';
import { anySignal } from '../activities/any-signal.js';
import { asJson } from '../activities/as-json.js';
import { OpenContext } from '../activities/context/open-context.js';
import { timedOut } from '../activities/interruptions.js';
import { rawInputOf } from '../activities/model-tools.js';
import { authorContextOf } from '../activities/step-results.js';
import { executeTool, untilAborted, type ExecutionEnd } from '../activities/tool-execution.js';
import { policyOf, toolRetryDelayMs } from '../activities/tool-retries.js';
import { wordedBy } from '../activities/turn-failure.js';
import { MAX_TIMER_MS } from '../protocol/limits.js';
import type { WaitPlan } from '../protocol/waits.js';
import { TOOL_CONTEXT } from '../sdk/tool-context.js';
import { onlyPlans } from '../sdk/tool-policy.js';
import { planOf } from '../sdk/wait.js';
import type { Resumable, ResumeOptions } from '../sdk/waiting-tool.js';
import { needsServices } from './arrangements.js';
import type { LocalTurn } from './turn.js';

export interface CallSetup {
  turn: LocalTurn;
  /** Tells it from every other call of the turn. */
  key: string;
  toolName: string;
  tool: Tool & Resumable;
  toolCallId: string;
  input: unknown;
  messages: ModelMessage[];
  onPreliminary: (output: unknown) => void;
  /** Marks the time that counts towards no limit. */
  whileWaiting: <Value>(waiting: Promise<Value>) => Promise<Value>;
  delegate: (plan: Extract<WaitPlan, { kind: 'agent' }>) => Promise<unknown>;
}

export class ToolCall {
  constructor(private readonly setup: CallSetup) {}

  /** The result as JSON has it, because that is all that a worker keeps. */
  async run(): Promise<unknown> {
    const { turn, tool, toolCallId, input, messages, onPreliminary, whileWaiting } = this.setup;
    let value = await this.withRetries('execute', tool.execute, (open) =>
      executeTool(tool, {
        toolCallId,
        input,
        rawInput: rawInputOf(input),
        messages,
        authorContext: authorContextOf(turn.agent, turn.view),
        open,
        onPreliminary: (output) => Promise.resolve(onPreliminary(asJson(output))),
      }),
    );
    for (let round = 0, plan = planOf(value); plan; plan = planOf(value), round++) {
      const { data } = plan;
      if (plan.kind === 'agent') return asJson(await whileWaiting(this.setup.delegate(plan)));
      if (plan.kind !== 'time') throw needsServices(`A wait for a ${plan.kind}`);
      await whileWaiting(this.sleepUntil(plan.until, data));
      const event = { type: 'time' } as const;
      if (!tool.resume) return event;
      const resume = Reflect.get(tool, 'resume');
      value = await this.withRetries(`resume-${round}`, resume, (open) =>
        this.callWith(open, data, (options) => tool.resume!(event, options)),
      ).catch(async (error: unknown) => {
        if (turn.stopped.aborted && onlyPlans(resume)) await this.cancel(data);
        throw error;
      });
    }
    return asJson(value);
  }

  private async withRetries(
    phase: string,
    code: object | undefined,
    call: (open: OpenContext) => Promise<ExecutionEnd>,
  ): Promise<unknown> {
    const { turn, toolName, key } = this.setup;
    const { agent, stopped, log } = turn;
    const policy = policyOf(agent, toolName, code);
    for (let attempt = 1; ; attempt++) {
      const { signal, release } = anySignal([stopped], policy.timeoutMs);
      const end = await call(this.open(phase, attempt, signal));
      release();
      if ('output' in end) {
        await turn.hooks.add(`${key}-${phase}`, end.output.effects ?? {});
        return end.output.value;
      }
      stopped.throwIfAborted();
      const error = 'error' in end ? end.error : timedOut(policy.timeoutMs);
      const delayMs = toolRetryDelayMs(policy, error, attempt);
      if (delayMs === undefined) {
        const worded = 'error' in end && wordedBy(agent, error, log);
        throw worded ? new Error(worded, { cause: error }) : error;
      }
      log.warn({ err: error, toolName, attempt, delayMs }, 'tool call failed; trying again');
      await sleep(delayMs, undefined, { signal: stopped });
    }
  }

  private async sleepUntil(time: number, data: unknown): Promise<void> {
    const { stopped: signal, session } = this.setup.turn;
    try {
      // At least once, so that a `resume` that always waits again lets an abort in.
      do {
        const leftMs = session.installation.skipWaits ? 0 : time - Date.now();
        await sleep(Math.min(Math.max(leftMs, 0), MAX_TIMER_MS), undefined, { signal });
      } while (!session.installation.skipWaits && Date.now() < time);
    } catch (error) {
      await this.cancel(data);
      throw error;
    }
  }

  private async cancel(data: unknown): Promise<void> {
    const { turn, tool, toolName } = this.setup;
    if (!tool.cancel) return;
    const { signal, release } = anySignal([], policyOf(turn.agent, toolName).timeoutMs);
    const end = await this.callWith(this.open('cancel', 1, signal), data, (options) =>
      tool.cancel!(options),
    );
    release();
    if (!('output' in end))
      turn.log.warn({ err: 'error' in end ? end.error : undefined, toolName }, 'cancel failed');
  }

  private open(phase: string, attempt: number, signal: AbortSignal): OpenContext {
    const { turn, key, toolCallId } = this.setup;
    const { approved, reason } = turn.reply.toolInStep(toolCallId)?.approval ?? {};
    return new OpenContext(turn.hooks.around, {
      key: `${key}-${phase}`,
      attempt,
      signal,
      step: turn.hooks.modelCalls,
      approval: approved ? { reason } : undefined,
    });
  }

  private async callWith(
    open: OpenContext,
    data: unknown,
    code: (options: ResumeOptions) => unknown,
  ): Promise<ExecutionEnd> {
    const { turn, toolCallId, input } = this.setup;
    const { context } = open;
    const options = {
      toolCallId,
      input,
      data,
      abortSignal: context.signal,
      experimental_context: authorContextOf(turn.agent, turn.view),
      [TOOL_CONTEXT]: context,
    };
    const end = await untilAborted(context.signal, async () => ({
      value: await code(options),
      effects: await open.effects(),
    }));
    open.close();
    return end;
  }
}
