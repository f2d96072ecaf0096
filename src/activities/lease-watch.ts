import type { Attempt } from './attempt.js';

/** How long a sign of life counts: four renewals. */
export function leaseMsOf({ heartbeatTimeoutMs }: Attempt): number {
  return heartbeatTimeoutMs * 0.8;
}

/** Judges another attempt's signs of life. While MongoDB is away, that one can give none. */
export class LeaseWatch {
  private excusedUntil = 0;

  constructor(private readonly attempt: Attempt) {}

  async read<Result>(query: () => Promise<Result>): Promise<Result> {
    const start = Date.now();
    const result = await this.attempt.persist(query);
    const missedARenewal = Date.now() - start > this.attempt.heartbeatTimeoutMs / 5;
    if (missedARenewal) this.excusedUntil = Date.now() + leaseMsOf(this.attempt);
    return result;
  }

  hasLapsed(aliveAt: Date): boolean {
    return Date.now() > Math.max(this.excusedUntil, +aliveAt + leaseMsOf(this.attempt));
  }
}
