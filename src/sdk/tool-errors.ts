// Marks from the global registry still match when an agent loads its own copy of this package.
const FINAL = Symbol.for('everturn.FinalError');
const RETRYABLE = Symbol.for('everturn.RetryableError');

function isMarked(value: unknown, mark: symbol): boolean {
  return typeof value === 'object' && value !== null && mark in value;
}

/** Thrown by a tool or a hook: do not try again. Its message is safe to show to the user. */
export class FinalError extends Error {
  override readonly name = 'FinalError';
  readonly [FINAL] = true;

  static isInstance(error: unknown): error is FinalError {
    return isMarked(error, FINAL);
  }
}

/**
 * Thrown by a tool or a hook: this attempt had no effect, so try again. It is honoured for every tool, also
 * one that is not declared safe to retry.
 */
export class RetryableError extends Error {
  override readonly name = 'RetryableError';
  readonly [RETRYABLE] = true;
  /** Replaces the wait that the tool's retry policy would choose. */
  readonly retryAfterMs: number | undefined;

  constructor(message: string, options: ErrorOptions & { retryAfterMs?: number } = {}) {
    super(message, options);
    this.retryAfterMs = options.retryAfterMs;
  }

  static isInstance(error: unknown): error is RetryableError {
    return isMarked(error, RETRYABLE);
  }
}
