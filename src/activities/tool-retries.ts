import type { Agent } from '../sdk/define-agent.js';
import { FinalError, RetryableError } from '../sdk/tool-errors.js';
import { onlyPlans, type ToolPolicy } from '../sdk/tool-policy.js';

export type FullPolicy = Required<
  Pick<ToolPolicy, 'retrySafe' | 'timeoutMs'> & NonNullable<ToolPolicy['retry']>
>;

/** `run` is the function of the tool that is about to be called. */
export function policyOf(agent: Agent | undefined, toolName: string, run?: object): FullPolicy {
  const {
    retrySafe = onlyPlans(run),
    timeoutMs = 10 * 60_000,
    retry = {},
  } = agent?.toolPolicies?.[toolName] ?? {};
  const { maxAttempts = 3, initialDelayMs = 1_000, maxDelayMs = 30_000 } = retry;
  return { retrySafe, timeoutMs, maxAttempts, initialDelayMs, maxDelayMs };
}

/** The wait before the next attempt, or undefined when the error is the call's result. */
export function toolRetryDelayMs(
  policy: FullPolicy,
  error: unknown,
  attempt: number,
): number | undefined {
  if (attempt >= policy.maxAttempts || FinalError.isInstance(error)) return undefined;
  const backOff = Math.min(policy.initialDelayMs * 2 ** (attempt - 1), policy.maxDelayMs);
  if (!RetryableError.isInstance(error)) return policy.retrySafe ? backOff : undefined;
  return Number.isFinite(error.retryAfterMs) ? error.retryAfterMs : backOff;
}
