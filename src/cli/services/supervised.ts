import { spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { packageFile } from '../package-files.js';

const LOG_TAIL_LINES = 12;
const LOG_LINE_CHARS = 400;

export interface Launch {
  command: string;
  args: string[];
  env: NodeJS.ProcessEnv;
}

/** A program that cannot outlive this process. */
export class SupervisedProgram {
  /** The program's own process id, while it runs. */
  pid: number | undefined;
  running = true;
  /** Resolves once the program is gone, with whether it succeeded. */
  readonly exited: Promise<boolean>;
  private readonly supervisor;

  /** Programs that share a log file run one after the other. */
  constructor({ command, args, env }: Launch, logFile: string) {
    const log = openSync(logFile, 'a');
    const script = packageFile('dist/cli/services/supervisor.js');
    this.supervisor = spawn(process.execPath, [script, logFile, command, ...args], {
      // Its own process group: a terminal's Ctrl-C must not end a service before the worker.
      detached: true,
      windowsHide: true,
      stdio: ['ignore', log, log, 'ipc'],
      env: { ...env, NODE_OPTIONS: undefined },
    });
    closeSync(log);
    this.supervisor.on('message', (pid: number) => (this.pid = pid));
    this.exited = new Promise<boolean>((resolve) => {
      this.supervisor.on('error', () => resolve(false));
      this.supervisor.on('exit', (code, signal) => {
        // A supervisor that was killed has had no chance to end its program.
        if (signal) this.signal('SIGKILL');
        resolve(code === 0);
      });
    }).finally(() => {
      this.running = false;
      this.pid = undefined;
    });
  }

  signal(signal: NodeJS.Signals): void {
    try {
      if (this.pid) process.kill(this.pid, signal);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
  }

  async stop(): Promise<void> {
    if (this.supervisor.connected) this.supervisor.disconnect();
    await this.exited;
  }
}

/** The last lines of a log, as the end of a message for the user. */
export function describeLog(logFile: string): string {
  const lines = readFileSync(logFile, 'utf8')
    .split(/[\r\n]+/)
    .filter(Boolean);
  // MongoDB buries the cause under dozens of lines about shutting down.
  const mongoErrors = lines.filter((line) => /"s":"[EF]"/.test(line));
  const tail = (mongoErrors.length > 0 ? mongoErrors : lines).slice(-LOG_TAIL_LINES);
  if (tail.length === 0) return `It wrote nothing to ${logFile}.`;
  const quoted = tail.map((line) => `  ${line.slice(0, LOG_LINE_CHARS)}`);
  return [`From the end of ${logFile}:`, ...quoted].join('\n');
}
