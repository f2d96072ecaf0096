import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isAgent } from '../../sdk/define-agent.js';
import { loadAgents, startWorker } from '../../worker/index.js';
import { provideDevKey } from '../dev-key.js';
import { listenOnFreePort } from '../listen.js';
import { createLogger, logUnhandledRejections } from '../logger.js';
import { Reviver } from '../revive.js';
import { needBubblewrap, provideBubblewrap } from '../services/bubblewrap.js';
import { startLocalServices, type LocalServices } from '../services/index.js';
import { readDevSettings, type ListenFlags } from '../settings.js';
import { endWithNpm, whenAborted } from '../shutdown.js';
import { welcomeText } from '../welcome.js';

/** Beyond the worker's grace. Closing can hang on a service that is dead. */
const CLOSE_TIMEOUT_MS = 8_000;

export interface DevOptions extends ListenFlags {
  agents: string;
  data: string;
}

export async function run(options: DevOptions, shutdown: AbortSignal): Promise<void> {
  endWithNpm();
  const report = (line: string): void => console.log(line);
  shutdown.addEventListener('abort', () => report('\nStopping. Press Ctrl-C again not to wait.'));

  // Mistakes in the settings and the agents file show before the slow part begins.
  const given = readDevSettings(process.env, options);
  const log = await createLogger(given.logLevel, true);
  logUnhandledRejections(log);
  const agents = await loadAgents(options.agents, (line) => log.warn(line));
  if (needBubblewrap(agents))
    await provideBubblewrap({ env: process.env, report, signal: shutdown });
  shutdown.throwIfAborted();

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

  const servers: { close(): Promise<void> }[] = [];
  try {
    const { temporalAddress, temporalUiUrl, mongodbUri, redisUrl } = services;
    const secretKey = given.secretKey || provideDevKey(options.data);
    const settings = { ...given, temporalAddress, mongodbUri, redisUrl, secretKey };
    settings.temporalUiUrl ||= temporalUiUrl ?? '';
    if (!process.env.EVERTURN_SANDBOX_DIR?.trim())
      settings.sandboxDir = join(options.data, 'sandboxes');

    const api = await listenOnFreePort(settings, log);
    servers.push(api);
    if (given.port !== 0 && api.port !== given.port) {
      report(`Port ${given.port} is taken, so Everturn uses port ${api.port}`);
    }
    const worker = startWorker(settings, agents, log);
    servers.push(worker);

    const ended = Promise.race([worker.done, reviver.failed, whenAborted(shutdown)]);
    await Promise.race([Promise.all([api.ready, worker.ready]), ended]);
    if (shutdown.aborted) return;
    const agentId = agents.find(isAgent)?.id ?? agents[0]!.id;
    report(welcomeText({ host: given.host, port: api.port, secretKey, agentId, temporalUiUrl }));
    await ended;
  } finally {
    // The worker goes first, so that viewers get the end of a reply that finishes in time.
    const closing = (async () => {
      for (const server of servers.reverse()) {
        await server.close().catch((err: unknown) => log.warn({ err }, 'could not close cleanly'));
      }
    })();
    await Promise.race([closing, sleep(given.shutdownGraceMs + CLOSE_TIMEOUT_MS)]);
    await services.stop();
  }
}
