import { loadAgents, startWorker } from '../../worker/index.js';
import { createLogger, logUnhandledRejections } from '../logger.js';
import { needBubblewrap, provideBubblewrap } from '../services/bubblewrap.js';
import { readWorkerSettings } from '../settings.js';
import { whenAborted } from '../shutdown.js';

export interface WorkerOptions {
  agents: string;
}

export async function run(options: WorkerOptions, shutdown: AbortSignal): Promise<void> {
  const settings = readWorkerSettings(process.env);
  const log = createLogger(settings);
  logUnhandledRejections(log);
  const agents = await loadAgents(options.agents, (line) => log.warn(line));
  const report = (line: string): void => log.info(line);
  if (needBubblewrap(agents))
    await provideBubblewrap({ env: process.env, report, signal: shutdown });
  shutdown.throwIfAborted();

  const worker = startWorker({ ...settings, ownsProcess: true }, agents, log);
  try {
    const ended = Promise.race([worker.done, whenAborted(shutdown)]);
    await Promise.race([worker.ready, ended]);
    if (!shutdown.aborted) log.info({ agents: agents.map(({ id }) => id) }, 'worker ready');
    await ended;
    log.info('worker stopping');
  } finally {
    await worker.close();
  }
}
