import type { FlexibleSchema, Tool } from 'ai';
import type { StillWaiting } from '../protocol/still-waiting.js';
import type { Context } from './context.js';
import { toolContext } from './tool-context.js';
import { ONLY_PLANS } from './tool-policy.js';
import { wait, type WaitOptions, type WorkflowOptions } from './wait.js';

export interface WorkflowToolSettings<Input>
  extends
    Omit<WorkflowOptions, 'args'>,
    Pick<WaitOptions, 'label' | 'hold'>,
    Pick<Tool<Input, unknown>, 'description' | 'title' | 'needsApproval'> {
  /** The type under which the app's Temporal worker has registered it. */
  workflow: string;
  inputSchema: FlexibleSchema<Input>;
  /** Default: the input is the one argument. */
  args?: (input: Input, context: Context) => unknown[];
}

/** A tool that runs one of the app's own Temporal workflows, and has its result. */
export function workflowTool<Input, Output = unknown>(
  settings: WorkflowToolSettings<Input>,
): Tool<Input, Output | StillWaiting> {
  const { workflow, taskQueue, timeout, label, hold, args, ...tool } = settings;
  const options = { taskQueue, timeout, label, hold };
  // A bad setting is refused when the agent is loaded.
  wait.workflow(workflow, options);
  const execute = (input: Input, given: { toolCallId: string }): unknown =>
    wait.workflow(workflow, { ...options, args: args?.(input, toolContext(given)) ?? [input] });
  return { ...tool, execute: Object.assign(execute, { [ONLY_PLANS]: true }) } as never;
}
