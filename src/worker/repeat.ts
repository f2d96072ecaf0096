import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { asOutage } from '../storage/database.js';

export async function repeat(
  task: () => Promise<void>,
  everyMs: number,
  log: Logger,
  signal: AbortSignal,
  firstMs = everyMs,
): Promise<void> {
  for (let ms = firstMs; await sleep(ms, true, { signal }).catch(() => false); ms = everyMs) {
    await task().catch((error: unknown) => {
      // Outages are reported by the work that waits for them.
      if (!signal.aborted)
        log[asOutage(error) ? 'debug' : 'error']({ err: error }, 'background task failed');
    });
  }
}
