// A program that leads a session of its own, and so outlives the worker.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CommandRef, CommandUsage } from '../../sdk/sandbox-driver.js';
import { findProcess, treeOf, usageOf } from './process-table.js';

const POLL_MS = 50;

/** Those that this process has started, and so hears the end of. */
const exits = new Map<string, Promise<unknown>>();
let bootId: string | undefined;

export const currentBoot = (): string =>
  (bootId ??= readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));

export async function startDetached(
  { id, folder }: CommandRef,
  [program, ...args]: string[],
  path: string,
): Promise<void> {
  const log = openSync(join(folder, 'driver.log'), 'w');
  try {
    const env = { PATH: path };
    const child = spawn(program!, args, {
      cwd: '/',
      env,
      detached: true,
      stdio: ['ignore', log, log],
    });
    if (child.pid === undefined) await once(child, 'spawn');
    const note = [child.pid, findProcess(child.pid!)?.startedAt, currentBoot()];
    writeFileSync(join(folder, 'driver.pid'), JSON.stringify(note));
    child.unref();
    exits.set(
      id,
      once(child, 'exit').finally(() => exits.delete(id)),
    );
  } finally {
    closeSync(log);
  }
}

/** Undefined when the pid has gone to another process. */
export function leaderOf({ folder }: CommandRef): { pid: number; isAlive: boolean } | undefined {
  let note: [number, string, string];
  try {
    note = JSON.parse(readFileSync(join(folder, 'driver.pid'), 'utf8')) as typeof note;
  } catch {
    return undefined;
  }
  const [pid, startedAt, boot] = note;
  const now = findProcess(pid);
  if (boot !== currentBoot() || (now && now.startedAt !== startedAt)) return undefined;
  return { pid, isAlive: now?.isZombie === false };
}

export async function waitForDetached(command: CommandRef, signal: AbortSignal): Promise<void> {
  while (!signal.aborted && leaderOf(command)?.isAlive) {
    const exit = exits.get(command.id);
    await (exit ? Promise.race([exit, once(signal, 'abort')]) : sleep(POLL_MS));
  }
}

export async function usageOfDetached(command: CommandRef): Promise<CommandUsage | undefined> {
  const leader = leaderOf(command);
  return leader?.isAlive ? usageOf(await treeOf(leader.pid)) : undefined;
}

/** Takes a process's id, or the negative of a group's. */
export function killProcess(pid: number): void {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {
    // It has ended.
  }
}
