import { spawn } from 'node:child_process';
import type { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { descendantsOf, stillRunning, type ProcessInfo } from './processes.js';

const WAIT_TIMEOUT_MS = 90_000;

/** Polls until `check` gives something truthy. `describe` words the failure. */
export async function until<Value>(
  check: () => Value | Promise<Value>,
  describe: () => string,
): Promise<NonNullable<Value>> {
  const deadline = Date.now() + WAIT_TIMEOUT_MS;
  while (Date.now() < deadline) {
    const value = await check();
    if (value) return value;
    await sleep(50);
  }
  throw new Error(`Timed out: ${describe()}`);
}

/** A command in a process group of its own, as a terminal would run it. */
export class Command {
  readonly pid: number;
  /** The exit code, or `null` after a fatal signal. */
  readonly exited: Promise<number | null>;
  readonly stdin: Writable;
  stdout = '';
  stderr = '';
  /** Both streams together. */
  output = '';
  running = true;

  constructor(program: string, args: string[], options: { cwd: string; env: NodeJS.ProcessEnv }) {
    const child = spawn(program, args, { ...options, detached: true, stdio: 'pipe' });
    if (child.pid === undefined) throw new Error(`Cannot run ${program}.`);
    this.pid = child.pid;
    child.stdout.setEncoding('utf8').on('data', (text: string) => (this.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text: string) => (this.stderr += text));
    // A command need not read its input.
    this.stdin = child.stdin.on('error', () => undefined);
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => (this.output += text));
    }
    this.exited = new Promise((resolve) => child.on('close', resolve));

    // A Ctrl-C of the test run does not reach the other group, and skips mocha's hooks.
    const interrupt = (signal: NodeJS.Signals): void => {
      child.kill('SIGTERM');
      process.kill(process.pid, signal);
    };
    process.once('SIGINT', interrupt);
    child.on('close', () => {
      this.running = false;
      process.off('SIGINT', interrupt);
    });
  }

  async waitFor(pattern: RegExp): Promise<RegExpExecArray> {
    const describe = (): string => `no ${pattern} in:\n${this.output}`;
    await until(() => !this.running || pattern.test(this.output), describe);
    const match = pattern.exec(this.output);
    if (!match) throw new Error(`The command ended with ${describe()}`);
    return match;
  }

  descendants(): ProcessInfo[] {
    return descendantsOf(this.pid);
  }

  pressCtrlC(): void {
    process.kill(-this.pid, 'SIGINT');
  }

  async dispose(): Promise<void> {
    if (!this.running) return;
    const started = this.descendants();
    process.kill(-this.pid, 'SIGKILL');
    await untilGone(started);
  }
}

export async function untilGone(processes: ProcessInfo[]): Promise<void> {
  await until(
    () => stillRunning(processes).length === 0,
    () => `still running: ${JSON.stringify(stillRunning(processes))}`,
  );
}
