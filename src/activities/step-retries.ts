import type { LanguageModel } from 'ai';
import type { Agent } from '../sdk/define-agent.js';
import type { RetryState } from '../storage/records.js';

const DEFAULT_MAX_RETRIES = 4;
const DEFAULT_RETRY_DELAY_MS = 1_000;
const MAX_RETRY_DELAY_MS = 30_000;

/** Attempts that are excused for progress or a hand-over. Beyond it the step would never end. */
const MAX_EXCUSED_ATTEMPTS = 100;

/** No user waits longer than this for one provider. */
export const MAX_RETRY_AFTER_MS = 10 * 60_000;

type RetrySettings = Pick<Agent, 'maxRetries' | 'fallbackModels' | 'retryDelayMs'>;

/**
 * How a step goes on after `failed` attempts, or undefined when it has run out of tries. A crash
 * is planned by the attempt after it, so planning the same failure twice changes nothing.
 */
export function planRetry(
  agent: RetrySettings,
  before: RetryState,
  failed: number,
  textLength: number,
): RetryState | undefined {
  const [maxRetries, { fallbackModels = [] }] = [maxRetriesOf(agent), agent];
  if (failed >= MAX_EXCUSED_ATTEMPTS + (maxRetries + 1) * (fallbackModels.length + 1))
    return undefined;
  // Only text is progress: a retry starts its reasoning and its tool calls anew.
  const state =
    textLength > before.textLength ? { ...before, textLength, excused: failed } : before;
  return failed - state.excused <= maxRetries ? state : nextModel(agent, state, failed);
}

export function maxRetriesOf({ maxRetries = DEFAULT_MAX_RETRIES }: RetrySettings): number {
  return maxRetries;
}

export function nextModel(
  { fallbackModels = [] }: RetrySettings,
  state: RetryState,
  failed: number,
): RetryState | undefined {
  if (state.modelIndex >= fallbackModels.length) return undefined;
  return { ...state, modelIndex: state.modelIndex + 1, excused: failed };
}

export function modelAt(
  { model, fallbackModels = [] }: Agent,
  { modelIndex }: RetryState,
): LanguageModel | undefined {
  return fallbackModels[modelIndex - 1] ?? model;
}

export function retryDelayMs(
  { retryDelayMs = DEFAULT_RETRY_DELAY_MS }: RetrySettings,
  state: Pick<RetryState, 'excused'>,
  failed: number,
): number {
  const doubled = retryDelayMs * 2 ** Math.max(0, failed - state.excused - 1);
  // The spread keeps the chats that one outage hit from all coming back at once.
  return Math.min(doubled, Math.max(MAX_RETRY_DELAY_MS, retryDelayMs)) * (1 + Math.random() / 4);
}
