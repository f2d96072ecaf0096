import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_SETTINGS } from '../../protocol/settings.js';
import { packageFile } from '../package-files.js';
import { LOOPBACK } from './ports.js';
import { httpAnswers, mongodbAnswers, redisAnswers } from './probe.js';
import { outputOf } from './programs.js';

export type ServiceName = 'temporal' | 'mongodb' | 'redis';

export interface PlanContext {
  /** The folder for this service's data. */
  dataDir: string;
  env: NodeJS.ProcessEnv;
  /** Gives the usual port, or a free one near it. */
  reserve: (usual: number) => Promise<number>;
}

/** One service on its chosen ports, whether it will run as a program or in a container. */
export interface ServicePlan {
  address: string;
  port: number;
  uiPort?: number;
  args(program: string): string[] | Promise<string[]>;
  isReady(): Promise<boolean>;
}

export interface ServiceKind {
  name: ServiceName;
  title: string;
  /** The setting that points at a server which runs already. */
  variable: string;
  program: string;
  condaPackage: string;
  brewFormula: string;
  plan(context: PlanContext): Promise<ServicePlan>;
}

/** Only newer versions of the Temporal CLI know this flag. */
const NO_NEWS_FLAG = '--ui-disable-news-fetch';

export const TEMPORAL: ServiceKind = {
  name: 'temporal',
  title: 'Temporal',
  variable: 'TEMPORAL_ADDRESS',
  program: 'temporal',
  condaPackage: 'temporalio-cli',
  brewFormula: 'temporal',
  async plan({ dataDir, env, reserve }) {
    const namespace = env.TEMPORAL_NAMESPACE?.trim() || DEFAULT_SETTINGS.temporalNamespace;
    const port = await reserve(7233);
    const uiPort = await reserve(8233);
    return {
      address: `${LOOPBACK}:${port}`,
      port,
      uiPort,
      async args(command) {
        const help = await outputOf({ command, args: ['server', 'start-dev', '--help'], env });
        return [
          'server',
          'start-dev',
          `--ip=${LOOPBACK}`,
          `--port=${port}`,
          `--ui-port=${uiPort}`,
          `--http-port=${await reserve(7243)}`,
          `--metrics-port=${await reserve(7263)}`,
          `--namespace=${namespace}`,
          `--db-filename=${join(dataDir, 'temporal.db')}`,
          ...(help?.includes(NO_NEWS_FLAG) ? [NO_NEWS_FLAG] : []),
          ...readTuningFlags(),
        ];
      },
      isReady: () => httpAnswers(uiPort, `/api/v1/namespaces/${encodeURIComponent(namespace)}`),
    };
  },
};

export const MONGODB: ServiceKind = {
  name: 'mongodb',
  title: 'MongoDB',
  variable: 'MONGODB_URI',
  program: 'mongod',
  condaPackage: 'mongodb',
  brewFormula: 'mongodb/brew/mongodb-community',
  async plan({ dataDir, reserve }) {
    const port = await reserve(27017);
    return {
      address: `mongodb://${LOOPBACK}:${port}/everturn`,
      port,
      args: () => [
        `--bind_ip=${LOOPBACK}`,
        `--port=${port}`,
        `--dbpath=${dataDir}`,
        // The default is half of the machine's memory.
        '--wiredTigerCacheSizeGB=0.5',
        '--quiet',
        ...(process.platform === 'win32' ? [] : ['--nounixsocket']),
      ],
      isReady: () => mongodbAnswers(port),
    };
  },
};

export const REDIS: ServiceKind = {
  name: 'redis',
  title: 'Redis',
  variable: 'REDIS_URL',
  program: 'redis-server',
  condaPackage: 'redis-server',
  brewFormula: 'redis',
  async plan({ dataDir, reserve }) {
    const port = await reserve(6379);
    const config = {
      bind: LOOPBACK,
      port: String(port),
      dir: dataDir,
      appendonly: 'yes',
      appendfsync: 'everysec',
      save: '',
    };
    return {
      address: `redis://${LOOPBACK}:${port}`,
      port,
      args: () => Object.entries(config).flatMap(([key, value]) => [`--${key}`, value]),
      isReady: () => redisAnswers(port),
    };
  },
};

function readTuningFlags(): string[] {
  return readFileSync(packageFile('temporal-config/dev-server.flags'), 'utf8')
    .split(/\r?\n/)
    .filter((line) => line.startsWith('--'));
}
