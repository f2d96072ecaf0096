import type { Tool } from 'ai';
import { z } from 'zod';
import { errorText } from '../protocol/errors.js';
import type { StillWaiting } from '../protocol/still-waiting.js';
import { RemoteFault } from './a2a-http.js';
import { outputOf, progressOf, withoutBytes } from './a2a-output.js';
import { RemoteAgent } from './a2a-remote.js';
import {
  checkA2aSettings,
  type A2aInput,
  type A2aOutput,
  type A2aToolSettings,
} from './a2a-settings.js';
import type { Context } from './context.js';
import { toolContext } from './tool-context.js';
import { FinalError, RetryableError } from './tool-errors.js';
import { ONLY_PLANS } from './tool-policy.js';
import { durationMs, wait, WORK_HOLD_MS, type Wait } from './wait.js';
import { waitingTool, type ResumeOptions } from './waiting-tool.js';

export type { A2aAuth, A2aFile, A2aInput, A2aOutput, A2aToolSettings } from './a2a-settings.js';

const FASTEST_POLL_MS = 50;
const FIRST_POLL_MS = 500;
const SLOWEST_POLL_MS = 30_000;

const inputSchema = z.object({
  prompt: z
    .string()
    .min(1)
    .describe('The whole task. The agent sees nothing else of this conversation.'),
  taskId: z.string().optional().describe('Only to answer a task that has asked for input'),
  contextId: z.string().optional().describe('Only to follow up on an earlier result'),
});

/** What one poll hands to the next. */
interface Poll {
  taskId: string;
  sentAt: number;
  /** The question that the message has answered. The task may go on showing it for a moment. */
  answered?: string;
  /** Polls in a row that have failed. */
  failures?: number;
}

type Outcome = A2aOutput | Wait<Poll, never>;

/** A tool that hands a task to a remote A2A agent, and polls by timer until that has ended. */
export function a2aTool(settings: A2aToolSettings): Tool<A2aInput, A2aOutput | StillWaiting> {
  checkA2aSettings(settings);
  const { description, title, needsApproval, label, pollInterval } = settings;
  const hold = durationMs(settings.hold ?? WORK_HOLD_MS, 'hold');
  const timeoutMs = durationMs(settings.timeout ?? '1h', 'timeout');
  const fixedMs = pollInterval === undefined ? undefined : durationMs(pollInterval, 'pollInterval');
  const remote = new RemoteAgent(settings);

  function pollLater(poll: Poll): Wait<Poll, never> {
    const ageMs = Date.now() - poll.sentAt;
    const usualMs = fixedMs ?? within(FIRST_POLL_MS, ageMs / 10, SLOWEST_POLL_MS);
    const backOffMs = poll.failures ? FASTEST_POLL_MS * 2 ** poll.failures : FASTEST_POLL_MS;
    const ms = Math.max(usualMs, Math.min(backOffMs, SLOWEST_POLL_MS));
    return wait.for(Math.round(within(0, ms, timeoutMs - ageMs)), { data: poll, label, hold });
  }

  async function send(input: A2aInput, context: Context): Promise<Outcome> {
    const sentAt = Date.now();
    const before = input.taskId ? await remote.getTask(input.taskId, context) : undefined;
    const result = await remote.send(input, context).catch((error: unknown) => {
      if (!(error instanceof RemoteFault && error.kind === 'unknown')) throw error;
      throw new FinalError(`${error.message} It is not known whether it has begun the task.`);
    });
    if ('messageId' in result) return outputOf(result);
    const { isOpen, question } = progressOf(result);
    const answered = before && progressOf(before).question;
    if (!isOpen && !(question && question === answered)) return outputOf(result);
    // No wait has begun, so `cancel` will not be called for this task.
    if (context.signal.aborted) await cancelQuietly(result.id, context);
    return pollLater({ taskId: result.id, sentAt, answered });
  }

  async function poll(
    { taskId, sentAt, answered, failures = 0 }: Poll,
    context: Context,
  ): Promise<Outcome> {
    let next: Poll;
    let reason = '';
    try {
      const task = await remote.getTask(taskId, context);
      const { isOpen, question } = progressOf(task);
      if (!isOpen && !(question && question === answered)) return outputOf(task);
      next = { taskId, sentAt, answered: isOpen ? undefined : answered };
    } catch (error) {
      if (error instanceof RemoteFault ? error.kind === 'refused' : FinalError.isInstance(error)) {
        await cancelQuietly(taskId, context);
        throw error;
      }
      next = { taskId, sentAt, answered, failures: failures + 1 };
      reason = ` ${errorText(error)}`;
    }
    if (Date.now() - sentAt < timeoutMs) return pollLater(next);
    await cancelQuietly(taskId, context);
    throw new FinalError(`The remote task has not ended within ${timeoutMs / 1000} s.${reason}`);
  }

  function cancelQuietly(taskId: string, context: Context): Promise<void> {
    return remote.cancel(taskId, context).catch(() => undefined);
  }

  const resume = (_event: unknown, options: ResumeOptions<A2aInput, Poll>): Promise<Outcome> =>
    poll(options.data, toolContext(options)).catch(asToolError);

  return waitingTool<A2aInput, Outcome, Outcome>({
    description: description ?? 'Hands a task to a remote agent, and gives its answer.',
    title,
    needsApproval,
    inputSchema,
    execute: (input, options) => send(input, toolContext(options)).catch(asToolError),
    resume: Object.assign(resume, { [ONLY_PLANS]: true }),
    cancel: (options) => remote.cancel(options.data.taskId, toolContext(options)),
    toModelOutput: ({ output }) => ({ type: 'text', value: JSON.stringify(withoutBytes(output)) }),
  });
}

function within(least: number, value: number, most: number): number {
  return Math.max(least, Math.min(value, most));
}

function asToolError(error: unknown): never {
  if (!(error instanceof RemoteFault)) throw error;
  throw error.kind === 'refused'
    ? new FinalError(error.message)
    : new RetryableError(error.message);
}
