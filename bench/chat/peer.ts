// The peer: the app in ../peer, built and run on PostgreSQL as Vercel Workflow's docs advise.
import { execFile, spawn } from 'node:child_process';
import { promisify } from 'node:util';
import { createPostgres } from '../../test/examples/support/postgres-server.js';
import { reservePort } from '../../src/cli/services/ports.js';
import { until } from '../../test/support/until.js';
import { beside } from '../figures.js';

export async function startPeer(
  providerUrl: string,
): Promise<{ url: string; stop(): Promise<void> }> {
  const postgres = await createPostgres();
  const { port } = await reservePort(3_000);
  const options = {
    cwd: beside('peer'),
    env: {
      ...process.env,
      NODE_ENV: 'production',
      HOST: '127.0.0.1',
      PORT: String(port),
      PROVIDER_URL: providerUrl,
      WORKFLOW_TARGET_WORLD: '@workflow/world-postgres',
      WORKFLOW_POSTGRES_URL: postgres.url,
      WORKFLOW_POSTGRES_WORKER_CONCURRENCY: '50',
      WORKFLOW_POSTGRES_MAX_POOL_SIZE: '52',
    },
  };
  const run = (...args: string[]): Promise<unknown> =>
    promisify(execFile)(process.execPath, args, options);
  await run('node_modules/.bin/nitro', 'build');
  await run('node_modules/@workflow/world-postgres/bin/setup.js');
  const server = spawn(process.execPath, ['.output/server/index.mjs'], {
    ...options,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  process.on('exit', () => server.kill('SIGKILL'));
  const origin = `http://127.0.0.1:${port}`;
  await until('the peer listens', () => fetch(origin).catch(() => undefined));
  return {
    url: `${origin}/chat`,
    async stop() {
      server.kill('SIGKILL');
      await postgres.remove();
    },
  };
}
