import { listen } from '../listen.js';
import { createLogger, logUnhandledRejections } from '../logger.js';
import { readApiSettings, type ListenFlags } from '../settings.js';
import { whenAborted } from '../shutdown.js';

export type ApiOptions = ListenFlags;

export async function run(options: ApiOptions, shutdown: AbortSignal): Promise<void> {
  const settings = readApiSettings(process.env, options);
  const log = createLogger(settings);
  logUnhandledRejections(log);

  const api = await listen(settings, log);
  log.info({ url: api.url }, 'api listening');
  try {
    const stopped = whenAborted(shutdown);
    await Promise.race([api.ready, stopped]);
    if (!shutdown.aborted) log.info({ url: api.url }, 'api ready');
    await stopped;
    log.info('api stopping');
  } finally {
    await api.close();
  }
}
