import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Context } from '../../sdk/context.js';
import { FinalError, RetryableError } from '../../sdk/tool-errors.js';
import { anySignal } from '../any-signal.js';
import { maxRetriesOf, retryDelayMs } from '../step-retries.js';
import { untilAborted, type ToolEnd } from '../tool-execution.js';
import type { Effects } from './effects.js';
import type { OpenContext, Surroundings } from './open-context.js';
import { timeoutsOf } from './timeouts.js';

const DEFAULT_HOOK_MS = 10 * 60_000;

export type HookEnd<Value> = ToolEnd<{ value: Value; effects: Effects | undefined }>;

interface HookCall {
  key: string;
  around: Surroundings;
  log: Logger;
  signal: AbortSignal;
  /** Any error but a `FinalError` leads to another try, not only a `RetryableError`. */
  retrySafe?: boolean;
  open: (signal: AbortSignal, tries: number) => OpenContext;
}

/** Calls a hook within its time limit, and again for as long as its errors ask for that. */
export async function callHook<Value>(
  hook: (context: Context) => Promise<Value>,
  call: HookCall,
): Promise<HookEnd<Value>> {
  const { key, around, log, signal, retrySafe } = call;
  const { agent } = around;
  for (let tries = 0; !signal.aborted; tries++) {
    const end = await callOnce(hook, call, tries);
    if ('output' in end) return end;
    if (signal.aborted) break;
    const error = 'error' in end ? end.error : new Error(`${key} ran past timeout.hookMs.`);
    const asked = RetryableError.isInstance(error) ? error : undefined;
    const again = asked ?? (retrySafe && !FinalError.isInstance(error));
    if (!again || tries >= maxRetriesOf(agent)) return { error };
    log.warn({ err: error, hook: key }, 'hook failed; trying again');
    const delayMs = asked?.retryAfterMs ?? retryDelayMs(agent, { excused: 0 }, tries + 1);
    await sleep(delayMs, undefined, { signal }).catch(() => {});
  }
  return { aborted: true };
}

async function callOnce<Value>(
  hook: (context: Context) => Promise<Value>,
  call: HookCall,
  tries: number,
): Promise<HookEnd<Value>> {
  const { hookMs = DEFAULT_HOOK_MS } = timeoutsOf(call.around);
  const { signal, release } = anySignal([call.signal], hookMs);
  const open = call.open(signal, tries);
  const end = await untilAborted(signal, async () => ({
    value: await hook(open.context),
    effects: await open.effects(),
  }));
  open.close();
  release();
  return end;
}
