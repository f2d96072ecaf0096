import { fork, type ChildProcess } from 'node:child_process';
import { url as inspectorUrl } from 'node:inspector';
import { SetupError } from '../../protocol/errors.js';
import { packageFile } from '../package-files.js';
import { SHELL_ENV } from '../run-command.js';
import type { StampedFile } from './file-stamp.js';
import type {
  FromAgents,
  LoadedAgents,
  ProcessSettings,
  SandboxReport,
  ToAgents,
} from './messages.js';

export interface AgentsProcessOptions {
  agentsFile: string;
  /** Nothing in it is part of the agents. */
  dataDir: string;
  /** Drops what the agents print. */
  silent?: boolean;
  onRead?: (file: StampedFile) => void;
  onWritten?: (path: string) => void;
}

/** One version of the agents, in a process of its own that cannot outlive this one. */
export class AgentsProcess {
  readonly loaded: Promise<LoadedAgents>;
  /** Resolves with what is to be said of its end. */
  readonly ended: Promise<string>;
  private readonly child: ChildProcess;

  constructor({ agentsFile, dataDir, silent, onRead, onWritten }: AgentsProcessOptions) {
    const output = silent ? 'ignore' : 'inherit';
    this.child = fork(packageFile('dist/cli/dev/agents-main.js'), [agentsFile, dataDir], {
      // It reads `.env` anew.
      env: SHELL_ENV,
      // A debugger needs a port for each process.
      execArgv: [...process.execArgv, ...(inspectorUrl() ? ['--inspect-port=0'] : [])],
      stdio: ['ignore', output, output, 'ipc'],
      serialization: 'advanced',
    });
    let failure: string | undefined;
    this.child.on('message', (message: FromAgents) => {
      if (message.type === 'read') onRead?.(message);
      if (message.type === 'written') onWritten?.(message.path);
      if (message.type === 'failed') failure = message.text;
    });
    this.ended = new Promise((resolve) => {
      this.child.on('error', ({ message }) => resolve(`The agents' process failed: ${message}`));
      this.child.on('close', (code, signal) =>
        resolve(failure ?? `The agents' process has ended with ${signal ?? `code ${code}`}.`),
      );
    });
    this.loaded = this.next('loaded');
  }

  /** Resolves when its worker takes work. */
  async serve(settings: ProcessSettings): Promise<void> {
    this.tell({ type: 'serve', settings });
    await this.next('ready');
  }

  async checkSandboxes(): Promise<SandboxReport[]> {
    this.tell({ type: 'check-sandboxes' });
    return (await this.next('sandboxes')).reports;
  }

  /** Lets running work finish, and ends the process by force when that takes longer. */
  async stop(withinMs: number): Promise<void> {
    this.tell({ type: 'stop' });
    const timer = setTimeout(() => this.child.kill('SIGKILL'), withinMs);
    await this.ended;
    clearTimeout(timer);
  }

  private tell(message: ToAgents): void {
    // One that has ended says so through `ended`.
    this.child.send(message, () => undefined);
  }

  private next<Type extends FromAgents['type']>(
    type: Type,
  ): Promise<Extract<FromAgents, { type: Type }>> {
    return new Promise((resolve, reject) => {
      this.child.on('message', (message: Extract<FromAgents, { type: Type }>) => {
        if (message.type === type) resolve(message);
      });
      void this.ended.then((text) => reject(new SetupError(text)));
    });
  }
}
