import type { Logger } from 'pino';
import type { Activities } from '../activities/index.js';
import type { WorkerSettings } from '../protocol/settings.js';
import { waitForService } from '../storage/services.js';
import { createTemporalWorker } from './temporal-worker.js';

/** Runs the activities of a queue that only some workers poll, until the signal aborts. */
export async function serveQueue(
  settings: WorkerSettings,
  { queue, activities }: { queue: string; activities: Activities },
  { log, signal, onReady }: { log: Logger; signal: AbortSignal; onReady?: () => void },
): Promise<void> {
  const worker = await waitForService('Temporal', settings.temporalAddress, { log, signal }, () =>
    createTemporalWorker(settings, activities, log, queue),
  );
  const running = worker.run();
  const shutDown = (): void => void (worker.getState() === 'RUNNING' && worker.shutdown());
  if (signal.aborted) shutDown();
  signal.addEventListener('abort', shutDown);
  onReady?.();
  await running;
}
