import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { asOutage } from '../storage/database.js';

export async function repeat(
  task: () => Promise<void>,
  everyMs: number,
  log: Logger,
  signal: AbortSignal,
): Promise<void> {
  while (await sleep(everyMs, true, { signal }).catch(() => false)) {
    await task().catch((error: unknown) => {
      // Outages are reported by the work that waits for them.
      if (!signal.aborted)
        log[asOutage(error) ? 'debug' : 'error']({ err: error }, 'background task failed');
    });
  }
}
