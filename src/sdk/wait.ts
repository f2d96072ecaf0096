import { spanMs } from '../protocol/span.js';
import { MAX_WAIT_MS, type WaitPlan } from '../protocol/waits.js';
import type { OpenHook, Webhook } from './webhooks.js';

const WAIT = Symbol.for('everturn.Wait');
declare const TYPES: unique symbol;

/** Text such as "90s", "12h" or "3d", or milliseconds. */
export type Duration = string | number;

/** It does nothing until a tool returns it. */
export interface Wait<Data = unknown, Payload = unknown> {
  readonly [WAIT]: WaitPlan;
  readonly [TYPES]?: { data: Data; payload: Payload };
}

export interface WaitOptions<Data = undefined> {
  /** Kept as JSON for `resume`, which may run days later on another worker. */
  data?: Data;
  /** Tells the chat's users what is being waited for. */
  label?: string;
  /** What a new message does. By default the wait goes on in the `background`. */
  onMessage?: 'background' | 'end';
  /** Until the call has waited for this long, a new message queues behind it. Default: 0. */
  hold?: Duration;
}

export interface WorkflowOptions {
  taskQueue: string;
  args?: unknown[];
  /** Temporal's execution timeout. Default: none. */
  timeout?: Duration;
}

/** Work that is under way is likely to end soon, and the reply is better with its result. */
export const WORK_HOLD_MS = 60_000;

export function durationMs(duration: Duration, name: string): number {
  const ms = typeof duration === 'string' ? spanMs(duration) : duration;
  if (typeof ms === 'number' && ms >= 0 && ms <= MAX_WAIT_MS) return ms;
  const given = typeof duration === 'string' ? JSON.stringify(duration) : String(duration);
  throw new TypeError(
    `${name}: ${given} is no duration of up to ten years. Give one such as "90s", "12h" or "3d", or milliseconds.`,
  );
}

export function waitFor<Data, Payload = never>(
  plan: WaitPlan,
  { data, label, onMessage, hold }: WaitOptions<Data> = {},
): Wait<Data, Payload> {
  if (label !== undefined && typeof label !== 'string')
    throw new TypeError('wait: `label` must be a string');
  if (![undefined, 'background', 'end'].includes(onMessage))
    throw new TypeError('wait: `onMessage` must be "background" or "end"');
  const holdMs = hold === undefined ? plan.holdMs : durationMs(hold, 'hold');
  const whole = { ...plan, data, label: label?.slice(0, 500), onMessage, holdMs };
  return { [WAIT]: JSON.parse(JSON.stringify(whole)) as WaitPlan };
}

/** Undefined when a tool's output is no wait. */
export function planOf(output: unknown): WaitPlan | undefined {
  return (output as Partial<Wait> | null | undefined)?.[WAIT];
}

function mailboxIdOf(opened: { id: string }, from: string): string {
  if (typeof opened?.id === 'string') return opened.id;
  throw new TypeError(`wait: give what \`await context.${from}()\` has returned`);
}

/** What a tool returns in place of a result, to wait without holding a process. */
export const wait = {
  for<Data = undefined>(duration: Duration, options?: WaitOptions<Data>): Wait<Data, never> {
    return waitFor({ kind: 'time', until: Date.now() + durationMs(duration, 'wait.for') }, options);
  },

  /** A time in the past ends the wait at once. */
  until<Data = undefined>(date: Date | string, options?: WaitOptions<Data>): Wait<Data, never> {
    const until = new Date(date ?? NaN).getTime();
    if (!(until - Date.now() <= MAX_WAIT_MS))
      throw new TypeError(`wait.until: "${String(date)}" is no date within ten years from now`);
    return waitFor({ kind: 'time', until }, options);
  },

  webhook<Data = undefined>(webhook: Webhook, options?: WaitOptions<Data>): Wait<Data, never> {
    return waitFor({ kind: 'webhook', mailboxId: mailboxIdOf(webhook, 'createWebhook') }, options);
  },

  hook<Payload, Data = undefined>(
    hook: OpenHook<Payload>,
    options?: WaitOptions<Data>,
  ): Wait<Data, Payload> {
    return waitFor({ kind: 'hook', mailboxId: mailboxIdOf(hook, 'openHook') }, options);
  },

  /** Runs one of the app's own Temporal workflows as a child. `hold` defaults to a minute. */
  workflow<Data = undefined>(
    type: string,
    { taskQueue, args = [], timeout, ...options }: WorkflowOptions & WaitOptions<Data>,
  ): Wait<Data, never> {
    if (![type, taskQueue].every((name) => typeof name === 'string' && name !== ''))
      throw new TypeError("wait.workflow: give the workflow's type and its `taskQueue`");
    if (!Array.isArray(args)) throw new TypeError('wait.workflow: `args` must be an array');
    const timeoutMs = timeout === undefined ? undefined : durationMs(timeout, 'timeout');
    const plan = { type, taskQueue, args, timeoutMs, holdMs: WORK_HOLD_MS };
    return waitFor({ kind: 'workflow', ...plan }, options);
  },
};
