/** Marks an `execute` that only returns a wait, and so is safe to run again. */
export const ONLY_PLANS = Symbol.for('everturn.OnlyPlans');

/** How Everturn runs one tool. */
export interface ToolPolicy {
  /**
   * Declares that a second run with the same idempotency key does no harm. Such a tool runs again
   * after a crash, a timeout or an error. Default: false, so it runs at most once.
   */
  retrySafe?: boolean;
  /** The longest that one attempt may take. Default: 10 minutes. */
  timeoutMs?: number;
  /** The longest wait for an approval or a browser's result. Default: the agent's `timeout.answerMs`. */
  answerMs?: number;
  /** Whoever approves a call may change its input. */
  editable?: boolean;
  /** Only the `answers` route with the secret key can answer a call, so a chat's user cannot. */
  serverOnly?: boolean;
  retry?: {
    /** Attempts in all, the first included. Default: 3. */
    maxAttempts?: number;
    /** The wait after the first failure. It doubles with each further one. Default: 1 s. */
    initialDelayMs?: number;
    /** Default: 30 s. */
    maxDelayMs?: number;
  };
}

export function onlyPlans(run: object | undefined): boolean {
  return run !== undefined && ONLY_PLANS in run;
}
