import { readdirSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { killProcess, leaderOf } from '../../src/sandbox/drivers/detached.js';
import { startLocalServices } from '../../src/cli/services/index.js';

/** The environment without Everturn's settings, so a test never reaches a developer's own data. */
export function cleanEnv() {
  const ours = /^(EVERTURN_|TEMPORAL_|OTEL_|MONGODB_URI$|REDIS_URL$)/;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !ours.test(name)));
}

/** Real servers with empty data, for a caller that may kill them. */
export async function startServices() {
  const dataDir = await mkdtemp(join(tmpdir(), 'everturn-test-'));
  const report = (line: string) => /^Starting/.test(line) || console.error(line);
  const services = await startLocalServices({ dataDir, env: cleanEnv(), report });
  return {
    ...services,
    dataDir,
    async stop() {
      await services.stop();
      endCommands(dataDir);
      await rm(dataDir, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}

export type TestServices = Awaited<ReturnType<typeof startServices>>;

let shared: Promise<TestServices> | undefined;

export function sharedServices() {
  return (shared ??= startServices());
}

export async function stopSharedServices() {
  await (await shared)?.stop();
}

/** Sandbox commands outlive their workers. Each host keeps them in `INSTALLATION/boxes/BOX/commands`. */
function endCommands(dataDir: string) {
  const below = (folder: string) => {
    try {
      return readdirSync(folder).map((name) => join(folder, name));
    } catch {
      return [];
    }
  };
  const boxes = below(dataDir)
    .flatMap(below)
    .flatMap((root) => below(join(root, 'boxes')));
  for (const folder of boxes.flatMap((box) => below(join(box, 'commands')))) {
    const leader = leaderOf({ id: '', folder });
    if (leader) killProcess(-leader.pid);
  }
}
