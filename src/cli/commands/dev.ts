import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorText } from '../../protocol/errors.js';
import { DEFAULT_SETTINGS } from '../../protocol/settings.js';
import { requireAgentsFile } from '../agents-file.js';
import type { ProcessSettings } from '../dev/messages.js';
import { Reloader } from '../dev/reloader.js';
import { announceDev } from '../dev/running-dev.js';
import { provideDevKey } from '../dev-key.js';
import { listenOnFreePort } from '../listen.js';
import { createLogger, logUnhandledRejections } from '../logger.js';
import { Reviver } from '../revive.js';
import { startLocalServices, type LocalServices } from '../services/index.js';
import { readDevSettings, type ListenFlags } from '../settings.js';
import { endWithNpm, whenAborted } from '../shutdown.js';
import { originOf, welcomeText } from '../welcome.js';

/** Beyond the grace time, for the worker to close. */
const WORKER_CLOSE_MS = 3_000;
/** Closing can hang on a service that is dead. */
const API_CLOSE_MS = 5_000;

export interface DevOptions extends ListenFlags {
  agents?: string;
  data: string;
}

export async function run(options: DevOptions, shutdown: AbortSignal): Promise<void> {
  endWithNpm();
  const report = (line: string): void => console.log(line);
  shutdown.addEventListener('abort', () => report('\nStopping. Press Ctrl-C again not to wait.'));

  const given = readDevSettings(process.env, options);
  const agentsFile = requireAgentsFile(options.agents);
  const log = createLogger(given, 'pretty');
  logUnhandledRejections(log);

  let startWorkers!: (settings: ProcessSettings) => void;
  const reloader = new Reloader({
    agentsFile,
    dataDir: options.data,
    settings: new Promise((resolve) => (startWorkers = resolve)),
    report,
  });
  const closers: (() => Promise<unknown>)[] = [];
  try {
    const reviver = new Reviver(report);
    const starting: Promise<LocalServices> = startLocalServices({
      dataDir: options.data,
      env: process.env,
      report,
      signal: shutdown,
      onCrash: (name, message) =>
        void starting.then(
          (started) => shutdown.aborted || reviver.revive(started.process(name), message),
          () => undefined,
        ),
    });
    const services = await starting;
    closers.push(() => services.stop());

    const { temporalAddress, temporalUiUrl, mongodbUri, redisUrl } = services;
    const secretKey = given.secretKey || provideDevKey(options.data);
    const settings = { ...given, temporalAddress, mongodbUri, redisUrl, secretKey };
    settings.temporalUiUrl ||= temporalUiUrl ?? '';
    if (!process.env.EVERTURN_SANDBOX_DIR?.trim())
      settings.sandboxDir = join(options.data, 'sandboxes');

    const api = await listenOnFreePort(settings, log);
    closers.push(() => Promise.race([api.close(), sleep(API_CLOSE_MS)]));
    if (given.port !== 0 && api.port !== given.port) {
      report(`Port ${given.port} is taken, so Everturn uses port ${api.port}`);
    }
    // A save should not cut off a running tool. Ctrl-C may, and keeps its short grace.
    const shutdownGraceMs = Math.max(given.shutdownGraceMs, DEFAULT_SETTINGS.shutdownGraceMs);
    // Across a reload two workers run, which could not share a port.
    startWorkers({ ...settings, shutdownGraceMs, workerPort: null });

    const origin = originOf(given.host, api.port);
    await announceDev({
      url: origin,
      secretKey,
      agentsFile,
      services: { TEMPORAL_ADDRESS: temporalAddress, MONGODB_URI: mongodbUri, REDIS_URL: redisUrl },
    }).then(
      (note) => closers.push(() => note.release()),
      (error: unknown) => report(`Other commands will need --url ${origin} (${errorText(error)}).`),
    );

    const ended = Promise.race([reviver.failed, whenAborted(shutdown)]);
    const [loaded] = (await Promise.race([Promise.all([reloader.ready, api.ready]), ended])) ?? [];
    if (!loaded || shutdown.aborted) return;
    const agentId = (loaded.agents.find(({ isChat }) => isChat) ?? loaded.agents[0]!).id;
    report(welcomeText({ origin, secretKey, agentId, temporalUiUrl }));
    await ended;
  } finally {
    // The worker goes first, so that viewers get the end of a reply that finishes in time.
    await reloader.close(given.shutdownGraceMs + WORKER_CLOSE_MS);
    for (const close of closers.reverse())
      await close().catch((err: unknown) => log.warn({ err }, 'could not close cleanly'));
  }
}
