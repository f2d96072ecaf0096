import type { Attempt } from './attempt.js';

/** How long a sign of life counts: four renewals. */
export function leaseMsOf({ heartbeatTimeoutMs }: Attempt): number {
  return heartbeatTimeoutMs * 0.8;
}

/**
 * Judges another attempt's signs of life. While MongoDB is away that one can give none, so its
 * lease counts anew from the end of a stall. Once the watch has begun only its own reads count,
 * or a worker that is always slow somewhere would never take over.
 */
export class LeaseWatch {
  private stalledUntil: number;

  constructor(private readonly attempt: Attempt) {
    this.stalledUntil = attempt.runtime.stalls.endedAt;
  }

  async read<Result>(query: () => Promise<Result>): Promise<Result> {
    const start = Date.now();
    const result = await this.attempt.persist(query);
    const missedARenewal = Date.now() - start > this.attempt.heartbeatTimeoutMs / 5;
    if (missedARenewal) this.stalledUntil = Date.now();
    return result;
  }

  hasLapsed(aliveAt: Date): boolean {
    return Date.now() > Math.max(this.stalledUntil, +aliveAt) + leaseMsOf(this.attempt);
  }
}
