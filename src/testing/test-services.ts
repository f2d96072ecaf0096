import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestWorkflowEnvironment } from '@temporalio/testing';
import type { Logger } from 'pino';
import { startLocalServices } from '../cli/services/index.js';
import { startTimeSkippingServer } from './time-skipping-server.js';

export interface ServiceOptions {
  /** A server that runs already. The kit makes a database of its own there, and drops it at the end. */
  mongodbUri?: string;
  redisUrl?: string;
  /**
   * Temporal's time-skipping server: `download`, `maven`, or the path of its program or of a folder
   * with its jars. Default: `EVERTURN_TEST_SERVER`, or else whichever of the first two can be had.
   */
  testServer?: string;
}

export interface TestServices {
  folder: string;
  temporal: TestWorkflowEnvironment;
  mongodbUri: string;
  redisUrl: string;
}

/** What is to be undone, also when the start fails halfway, goes to `onStop`. */
export async function startTestServices(
  { mongodbUri, redisUrl, testServer = process.env.EVERTURN_TEST_SERVER?.trim() }: ServiceOptions,
  { name, logger, onStop }: { name: string; logger: Logger; onStop: (undo: () => unknown) => void },
): Promise<TestServices> {
  const folder = await mkdtemp(join(tmpdir(), 'everturn-kit-'));
  onStop(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
  // The environment's addresses may be those of production.
  const env = { ...process.env, MONGODB_URI: mongodbUri, REDIS_URL: redisUrl };
  const report = (line: string): void => void (line.startsWith('Starting') || console.error(line));

  const starts = [
    startTimeSkippingServer(testServer, { env, report, folder, logger }).then((temporal) => {
      onStop(() => temporal.teardown());
      return temporal;
    }),
    startLocalServices({ dataDir: folder, env, report, only: ['mongodb', 'redis'] }).then(
      (local) => {
        onStop(() => local.stop());
        return local;
      },
    ),
  ] as const;
  await Promise.allSettled(starts);
  const [temporal, local] = await Promise.all(starts);
  return {
    folder,
    temporal,
    redisUrl: local.redisUrl,
    mongodbUri: withDatabase(local.mongodbUri, name),
  };
}

/** By hand, as a URI with several hosts is no URL. */
function withDatabase(uri: string, name: string): string {
  const [, server, database, query] =
    /^(mongodb(?:\+srv)?:\/\/[^/?]+)\/?([^?]*)\??(.*)$/.exec(uri) ?? [];
  if (!server) throw new TypeError('`mongodbUri` must be a URI such as mongodb://127.0.0.1:27017.');
  // The user's account is in the database that the URI has named.
  const keepsAccount = server.includes('@') && database && !/(^|&)authSource=/i.test(query!);
  const options = [query, keepsAccount && `authSource=${database}`].filter(Boolean).join('&');
  return `${server}/${name}${options && `?${options}`}`;
}
