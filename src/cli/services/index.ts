import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { MONGODB, REDIS, TEMPORAL, type ServiceKind, type ServiceName } from './catalog.js';
import { composeLaunch } from './compose.js';
import { claimDataFolder } from './data-folder.js';
import type { Lock } from '../../storage/lock.js';
import { LOOPBACK, reservePort } from './ports.js';
import { Service, type ServiceProcess } from './service.js';
import { findSources } from './sources.js';

export type { ServiceName, ServiceProcess };

export interface LocalServicesOptions {
  dataDir: string;
  /** Where addresses, PATH and the cache folder are taken from. */
  env: NodeJS.ProcessEnv;
  /** Default: all three. */
  only?: ServiceName[];
  /** Shows one line of progress. */
  report: (line: string) => void;
  /** Gives up installing or starting. Has no effect once the services are up. */
  signal?: AbortSignal;
  /** Called when a server ends by itself. Nothing starts it again but the caller. */
  onCrash?: (name: ServiceName, message: string) => void;
}

export interface LocalServices {
  temporalAddress: string;
  /** Unknown for a Temporal server that was not started here. */
  temporalUiUrl: string | undefined;
  mongodbUri: string;
  redisUrl: string;
  stop(): Promise<void>;
  process(name: ServiceName): ServiceProcess;
}

/**
 * Starts those of Temporal, MongoDB and Redis for which `env` has no address, and resolves when
 * they answer. They end with `stop`, or with this process, however it ends.
 */
export async function startLocalServices(options: LocalServicesOptions): Promise<LocalServices> {
  const { env, only, report, signal, onCrash } = options;
  const folder = await claimDataFolder(options.dataDir);
  const locks: Lock[] = [folder];
  const services = new Map<ServiceName, Service>();
  const addresses = new Map<ServiceKind, string>();
  let temporalUiUrl: string | undefined;

  const addressOf = (kind: ServiceKind): string =>
    addresses.get(kind) ?? env[kind.variable]?.trim() ?? '';

  async function reserve(usual: number): Promise<number> {
    const reserved = await reservePort(usual);
    locks.push(reserved);
    return reserved.port;
  }

  async function stop(): Promise<void> {
    await Promise.all([...services.values()].map((service) => service.stop()));
    await Promise.all(locks.splice(0).map((lock) => lock.release()));
  }
  const cancel = (): void => void stop();

  try {
    const wanted = [TEMPORAL, MONGODB, REDIS].filter(
      (kind) => !addressOf(kind) && (!only || only.includes(kind.name)),
    );
    for (const [kind, source] of await findSources(wanted, options)) {
      const dataDir = join(folder.path, kind.name);
      const logFile = join(folder.path, 'logs', `${kind.name}.log`);
      await mkdir(dataDir, { recursive: true });
      await writeFile(logFile, '');
      const plan = await kind.plan({ dataDir, env, reserve });
      const inContainer = 'engine' in source;
      const launch = inContainer
        ? composeLaunch(source.engine, { kind, plan, dataDir, env })
        : // Redis refuses to start under a locale that is not installed.
          {
            command: source.program,
            args: await plan.args(source.program),
            env: { ...env, LC_ALL: 'C' },
          };
      const service = new Service({
        title: kind.title,
        launch,
        inContainer,
        logFile,
        isReady: () => plan.isReady(),
        onCrash: (message) => onCrash?.(kind.name, message),
      });
      services.set(kind.name, service);
      addresses.set(kind, plan.address);
      if (plan.uiPort) temporalUiUrl = `http://${LOOPBACK}:${plan.uiPort}`;
      report(`Starting ${kind.title} on ${LOOPBACK}:${plan.port}`);
    }
    signal?.throwIfAborted();
    signal?.addEventListener('abort', cancel);
    await Promise.all([...services.values()].map((service) => service.start()));
    signal?.throwIfAborted();
  } catch (error) {
    await stop();
    signal?.throwIfAborted();
    throw error;
  } finally {
    signal?.removeEventListener('abort', cancel);
  }

  return {
    temporalAddress: addressOf(TEMPORAL),
    temporalUiUrl,
    mongodbUri: addressOf(MONGODB),
    redisUrl: addressOf(REDIS),
    stop,
    process: (name) => services.get(name) ?? externalProcess(name),
  };
}

function externalProcess(name: ServiceName): ServiceProcess {
  const refuse = (): Promise<void> =>
    Promise.reject(new Error(`${name} comes from the settings, so it cannot be controlled here.`));
  return { pid: undefined, kill: refuse, start: refuse };
}
