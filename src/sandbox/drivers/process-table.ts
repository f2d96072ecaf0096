// The host's processes, from /proc.
import { readFileSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import type { CommandUsage } from '../../sdk/sandbox-driver.js';

/** One reading serves every command that asks within this time. */
const FRESH_MS = 150;
/** Forked processes share pages. Working out each one's share is slow, so it is for large ones. */
const LARGE_BYTES = 8 * 1024 * 1024;

export interface ProcessRow {
  pid: number;
  parent: number;
  session: number;
  threads: number;
  /** With the pid, it tells a process from any other since the boot. */
  startedAt: string;
  isZombie: boolean;
}

let recent: { at: number; rows: Promise<ProcessRow[]> } | undefined;

function rowOf(stat: string): ProcessRow {
  // The name ahead of these fields may hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return {
    pid: parseInt(stat),
    parent: Number(fields[1]),
    session: Number(fields[3]),
    threads: Number(fields[17]),
    startedAt: fields[19]!,
    isZombie: fields[0] === 'Z',
  };
}

export function findProcess(pid: number): ProcessRow | undefined {
  try {
    return rowOf(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return undefined;
  }
}

async function allProcesses(): Promise<ProcessRow[]> {
  const pids = (await readdir('/proc')).filter((name) => /^\d+$/.test(name));
  return pids.flatMap((pid) => findProcess(Number(pid)) ?? []);
}

/** A session's processes and all below them, parents first. */
export async function treeOf(leader: number, { fresh = false } = {}): Promise<ProcessRow[]> {
  if (fresh || !recent || Date.now() - recent.at > FRESH_MS)
    recent = { at: Date.now(), rows: allProcesses() };
  const rows = await recent.rows;
  const tree = new Set(rows.filter(({ session }) => session === leader));
  for (const { pid } of tree) for (const row of rows) if (row.parent === pid) tree.add(row);
  return [...tree];
}

export async function usageOf(tree: ProcessRow[]): Promise<CommandUsage> {
  const usage = { memoryBytes: 0, processes: 0 };
  for (const { pid, threads } of tree) {
    // Pages of programs and libraries are left out, as the kernel can drop them.
    const whole = await bytesIn(`/proc/${pid}/status`, /^(?:RssAnon|RssShmem|VmSwap):\s+(\d+)/gm);
    const share =
      whole > LARGE_BYTES
        ? await bytesIn(`/proc/${pid}/smaps_rollup`, /^(?:Pss_Anon|Pss_Shmem|SwapPss):\s+(\d+)/gm)
        : 0;
    usage.memoryBytes += share || whole;
    usage.processes += threads;
  }
  return usage;
}

async function bytesIn(path: string, lines: RegExp): Promise<number> {
  const text = await readFile(path, 'utf8').catch(() => '');
  return [...text.matchAll(lines)].reduce((sum, [, kB]) => sum + Number(kB) * 1024, 0);
}
