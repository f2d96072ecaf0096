import type { FlexibleSchema, Tool, UIMessage } from 'ai';
import { z } from 'zod';
import type { Usage } from '../protocol/usage.js';
import type { StillWaiting } from '../protocol/still-waiting.js';
import type { Context } from './context.js';
import type { Agent } from './define-agent.js';
import { toolContext } from './tool-context.js';
import { ONLY_PLANS } from './tool-policy.js';
import { durationMs, waitFor, WORK_HOLD_MS, type WaitOptions } from './wait.js';

const SUB_AGENT = Symbol.for('everturn.SubAgent');

/** A sub-agent's tool part has this while the agent works, and when it has finished. */
export interface SubAgentOutput {
  agentId: string;
  /** The child session, which has the whole history. */
  sessionId: string;
  /** The text of its last step. The parent's model reads this and nothing else. */
  text: string;
  /** Its reply so far, unless `progress` is off. */
  message?: UIMessage;
  /** At the end: what it and its own sub-agents have used. */
  usage?: Usage;
}

export interface SubAgentLimits {
  /** Levels of sub-agents below this agent. Default: 3. */
  depth?: number;
  /** Sub-agents that one turn may start. Default: 10. */
  perTurn?: number;
}

export interface SubAgentOptions<Input>
  extends
    Pick<WaitOptions, 'label' | 'hold'>,
    Pick<Tool<Input, unknown>, 'description' | 'title' | 'needsApproval'> {
  /** Default: `{ prompt: string }`. */
  inputSchema?: FlexibleSchema<Input>;
  /** The sub-agent's first message. Default: the input's `prompt`, or else the input as JSON. */
  prompt?: (input: Input, context: Context) => string;
  /** False keeps its steps and tool calls out of the parent's chat. Default: true. */
  progress?: boolean;
}

const promptSchema = z.object({
  prompt: z.string().describe('The whole task. The agent sees nothing else of this conversation.'),
});

/** A tool that runs an agent as a child session. An id names another agent of the agents file. */
export function subAgent<Input = { prompt: string }>(
  agent: Pick<Agent, 'id' | 'description'> | string,
  options: SubAgentOptions<Input> = {},
): Tool<Input, SubAgentOutput | StillWaiting> {
  const { id, description } = typeof agent === 'string' ? { id: agent } : (agent ?? {});
  if (!id) throw new TypeError('subAgent: give the result of defineAgent(), or the id of an agent');
  const { prompt = defaultPrompt, progress = true, label, hold = WORK_HOLD_MS, ...tool } = options;
  const holdMs = durationMs(hold, 'hold');
  const execute = (input: Input, given: { toolCallId: string }): unknown => {
    const text = prompt(input, toolContext(given));
    if (typeof text !== 'string' || !text.trim()) throw new TypeError('The prompt is empty.');
    return waitFor({ kind: 'agent', agentId: id, prompt: text, progress, holdMs }, { label });
  };
  return {
    description: description ?? `Hands a task to the agent "${id}", and gives its answer.`,
    inputSchema: promptSchema,
    ...tool,
    execute: Object.assign(execute, { [ONLY_PLANS]: true, [SUB_AGENT]: agent }),
    toModelOutput: ({ output }: { output: SubAgentOutput }) => ({
      type: 'text',
      value: output.text || 'The agent has finished without an answer.',
    }),
  } as never;
}

function defaultPrompt(input: unknown): string {
  const { prompt, ...rest } = (input ?? {}) as { prompt?: unknown };
  const isAll = typeof prompt === 'string' && Object.keys(rest).length === 0;
  return isAll ? prompt : JSON.stringify(input);
}

/** The agent, or the id, that a tool was made from. */
export function subAgentOf({ execute }: Tool): Agent | string | undefined {
  return (execute as { [SUB_AGENT]?: Agent | string } | undefined)?.[SUB_AGENT];
}
