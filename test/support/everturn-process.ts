import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { until } from './until.js';

export const BUILT_COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

const running = new Set<ChildProcess>();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** The built `everturn` command, as a process of its own. */
export class EverturnProcess {
  readonly lines: string[] = [];
  readonly exited: Promise<unknown[]>;
  private readonly child: ChildProcess;

  constructor(args: string[], env: NodeJS.ProcessEnv, command = BUILT_COMMAND) {
    // Away from the checkout, so that no .env file is read.
    this.child = spawn(process.execPath, [command, ...args], {
      env,
      cwd: tmpdir(),
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    running.add(this.child);
    this.exited = once(this.child, 'close').finally(() => running.delete(this.child));
    for (const input of [this.child.stdout!, this.child.stderr!]) {
      createInterface({ input }).on('line', (line) => {
        this.lines.push(line);
        if (process.env.SHOW_LOGS) console.error(`[${args[0]} ${this.pid}] ${line.slice(0, 1500)}`);
      });
    }
  }

  get pid() {
    return this.child.pid!;
  }

  get alive() {
    return running.has(this.child);
  }

  /** The first log entry with this message. */
  async logged(msg: string) {
    const line = await until(
      `"${msg}" is logged`,
      () => {
        const found = this.lines.find((candidate) =>
          candidate.includes(`"msg":${JSON.stringify(msg)}`),
        );
        if (!found && !this.alive) throw new Error(`The process ended:\n${this.lines.join('\n')}`);
        return found;
      },
      60_000,
    );
    return JSON.parse(line!);
  }

  signal(signal: NodeJS.Signals) {
    this.child.kill(signal);
  }

  async kill(signal: NodeJS.Signals = 'SIGKILL') {
    this.signal(signal);
    return (await this.exited)[0];
  }
}
