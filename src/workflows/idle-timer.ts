import { condition, sleep } from '@temporalio/workflow';

/**
 * Waits for work with one timer that outlasts the turns. Cancelling a timer and starting another
 * would put two more events into each turn, one of them ahead of its first token.
 */
export class IdleTimer {
  private ringsAt: number | undefined;

  async waitFor(hasWork: () => boolean, timeoutMs: number): Promise<void> {
    const deadline = Date.now() + timeoutMs;
    while (!hasWork() && Date.now() < deadline) {
      if (this.ringsAt === undefined || this.ringsAt > deadline) this.set(deadline);
      await condition(() => hasWork() || this.ringsAt === undefined);
    }
  }

  private set(time: number): void {
    this.ringsAt = time;
    sleep(time - Date.now()).then(
      () => {
        if (this.ringsAt === time) this.ringsAt = undefined;
      },
      // The run has been cancelled, which ends the wait too.
      () => {},
    );
  }
}
