import type { Attempt } from './attempt.js';
import { Stalls } from './stalls.js';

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
  private readonly stalls: Stalls;

  constructor(private readonly attempt: Attempt) {
    this.stalls = new Stalls(attempt.runtime.stalls.endedAt);
  }

  read<Result>(query: () => Promise<Result>): Promise<Result> {
    const { persist, heartbeatTimeoutMs } = this.attempt;
    return this.stalls.timing(() => persist(query), heartbeatTimeoutMs);
  }

  hasLapsed(aliveAt: Date): boolean {
    return Date.now() > Math.max(this.stalls.endedAt, +aliveAt) + leaseMsOf(this.attempt);
  }
}
