import type Dockerode from 'dockerode';
import type { CommandUsage } from '../../sdk/sandbox-driver.js';
import { isRunning } from './docker-engine.js';

/** An engine leaves out what it does not know. */
interface Stats {
  pids_stats?: { current?: number };
  memory_stats?: { usage?: number; stats?: Partial<Record<string, number>> };
}

export function usageOfContainer(
  container: Dockerode.Container,
): Promise<CommandUsage | undefined> {
  // Engines fail in several ways over a container that has ended.
  return measure(container).catch(async (error: unknown) => {
    if (await isRunning(container)) throw error;
    return undefined;
  });
}

/** Without the page cache, or a command that writes a large file would seem to hold it. */
async function measure(container: Dockerode.Container): Promise<CommandUsage | undefined> {
  const answer = (await container.stats({ stream: false, 'one-shot': true })) as Stats | undefined;
  const processes = answer?.pids_stats?.current;
  if (!processes) return undefined;
  const { usage = 0, stats = {} } = answer.memory_stats ?? {};
  // Both versions of cgroups have these, and count shared memory in them.
  if (stats.active_anon !== undefined)
    return { processes, memoryBytes: stats.active_anon + (stats.inactive_anon ?? 0) };
  return { processes, memoryBytes: Math.min(usage, await residentBytes(container)) };
}

/** Podman gives only a total with the cache. This sum is too high as well, by what is shared. */
async function residentBytes(container: Dockerode.Container): Promise<number> {
  const table = (await container.top({ ps_args: 'pid,rss' })) as { Processes?: string[][] };
  return (table.Processes ?? []).reduce((sum, row) => sum + (Number(row[1]) || 0) * 1024, 0);
}
