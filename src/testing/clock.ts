import { setTimeout as sleep } from 'node:timers/promises';
import type { TestWorkflowEnvironment } from '@temporalio/testing';
import { ShiftedDate } from './shifted-date.js';

/** A jump that takes longer than this is being held back. */
const STUCK_MS = 250;

/** Temporal's time and this process's `Date`, moved together. Between jumps both run as usual. */
export class Clock {
  private readonly date = new ShiftedDate();
  private jumping = false;

  constructor(private readonly temporal: TestWorkflowEnvironment) {}

  /** Temporal's time, which `Date` may be a few milliseconds ahead of. */
  now(): Promise<number> {
    return this.temporal.currentTimeMs();
  }

  /** For work that a timer has started before the jump has returned. */
  async catchUp(): Promise<void> {
    if (this.jumping) await this.date.catchUpWith(() => this.now());
  }

  /** `isAtRest` tells whether the server has no reason to hold the jump back. */
  async jumpTo(time: number, isAtRest: () => Promise<boolean>): Promise<void> {
    this.jumping = true;
    try {
      const sleeps: Promise<void>[] = [];
      const sleepToTime = async (): Promise<void> => {
        const leftMs = time - (await this.now());
        if (leftMs > 0) await this.temporal.sleep(Math.ceil(leftMs));
      };
      // The server counts running tasks and skips only at zero, but it never uncounts one that its
      // workflow has left behind. Each sleep takes one off the count for as long as it lasts.
      for (let arrived = false; !arrived;) {
        if (sleeps.length === 0 || (await isAtRest())) sleeps.push(sleepToTime());
        const patience = sleep(STUCK_MS, false, { ref: false });
        arrived = await Promise.race([Promise.all(sleeps).then(() => true), patience]);
      }
      await this.catchUp();
    } finally {
      this.jumping = false;
    }
  }

  restore(): void {
    this.date.restore();
  }
}
