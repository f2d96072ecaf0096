import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';

export interface ProcessInfo {
  pid: number;
  parent: number;
  name: string;
}

export function descendantsOf(pid: number, all = listProcesses()): ProcessInfo[] {
  const children = all.filter(({ parent }) => parent === pid);
  return children.flatMap((child) => [child, ...descendantsOf(child.pid, all)]);
}

export function stillRunning(processes: ProcessInfo[]): ProcessInfo[] {
  const live = new Set(listProcesses().map(({ pid }) => pid));
  return processes.filter(({ pid }) => live.has(pid));
}

/** Leaves out zombies, which a container without an init process never reaps. */
function listProcesses(): ProcessInfo[] {
  return (process.platform === 'linux' ? readProc() : readPs()).flatMap((row) => {
    if (!row || row.state?.startsWith('Z')) return [];
    return { pid: Number(row.pid), parent: Number(row.parent), name: basename(row.name ?? '') };
  });
}

type Row = Record<string, string> | undefined;

/** Slim Linux images have no `ps`. */
function readProc(): Row[] {
  const pids = readdirSync('/proc').filter((entry) => /^\d+$/.test(entry));
  return pids.map((pid) => {
    try {
      const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
      return /^(?<pid>\d+) \((?<name>.*)\) (?<state>\S) (?<parent>\d+)/.exec(stat)?.groups;
    } catch {
      return undefined; // It has just ended.
    }
  });
}

function readPs(): Row[] {
  return execFileSync('ps', ['-Ao', 'pid=,ppid=,state=,ucomm='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => /(?<pid>\d+) +(?<parent>\d+) +(?<state>\S+) +(?<name>\S+)/.exec(line)?.groups);
}
