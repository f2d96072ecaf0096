import type { Attempt } from './attempt.js';

/** Judges another attempt's signs of life. While MongoDB is away, that one can give none. */
export class LeaseWatch {
  private readonly renewalMs: number;
  private excusedUntil = 0;

  constructor(private readonly attempt: Attempt) {
    this.renewalMs = attempt.heartbeatTimeoutMs / 5;
  }

  async read<Result>(query: () => Promise<Result>): Promise<Result> {
    const start = Date.now();
    const result = await this.attempt.persist(query);
    if (Date.now() - start > this.renewalMs) this.excusedUntil = Date.now() + 4 * this.renewalMs;
    return result;
  }

  hasLapsed(aliveAt: Date): boolean {
    return Date.now() > Math.max(this.excusedUntil, +aliveAt + 4 * this.renewalMs);
  }
}
