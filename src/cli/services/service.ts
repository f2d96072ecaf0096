import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../../protocol/errors.js';
import { describeLog, SupervisedProgram, type Launch } from './supervised.js';

const PROBE_INTERVAL_MS = 50;
const PROGRAM_START_TIMEOUT_MS = 2 * 60_000;
/** Leaves time to download the image. */
const CONTAINER_START_TIMEOUT_MS = 15 * 60_000;

/** One local server. */
export interface ServiceProcess {
  /** `undefined` while it is down, and for a server that is not a program started here. */
  readonly pid: number | undefined;
  /** Resolves when the server has exited. */
  kill(signal: NodeJS.Signals): Promise<void>;
  /** Brings the server back on the same port and data, and resolves when it answers. */
  start(): Promise<void>;
}

export interface ServiceOptions {
  title: string;
  launch: Launch;
  inContainer: boolean;
  logFile: string;
  isReady: () => Promise<boolean>;
  /** Called when the server ends without having been asked to. */
  onCrash: (message: string) => void;
}

export class Service implements ServiceProcess {
  private program: SupervisedProgram | undefined;
  private shouldRun = false;
  private stopped = false;

  constructor(private readonly options: ServiceOptions) {}

  get pid(): number | undefined {
    return this.options.inContainer ? undefined : this.program?.pid;
  }

  async start(): Promise<void> {
    const { title, launch, logFile, onCrash } = this.options;
    if (this.stopped) throw new SetupError(`${title} has been stopped for good.`);
    if (this.program?.running) return this.waitUntilReady(this.program);

    const program = (this.program = new SupervisedProgram(launch, logFile));
    await this.waitUntilReady(program);
    this.shouldRun = true;
    void program.exited.then(() => {
      if (this.shouldRun && !this.stopped) onCrash(`${title} has ended. ${describeLog(logFile)}`);
    });
  }

  async kill(signal: NodeJS.Signals): Promise<void> {
    this.shouldRun = false;
    // A signal would reach only the compose client, and could leave its container running.
    if (this.pid === undefined) return this.program?.stop();
    this.program?.signal(signal);
    await this.program?.exited;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.program?.stop();
  }

  private async waitUntilReady(program: SupervisedProgram): Promise<void> {
    const { title, logFile, inContainer, isReady } = this.options;
    const timeoutMs = inContainer ? CONTAINER_START_TIMEOUT_MS : PROGRAM_START_TIMEOUT_MS;
    const deadline = Date.now() + timeoutMs;
    while (program.running && Date.now() < deadline) {
      if (program.pid && (await isReady())) return;
      await sleep(PROBE_INTERVAL_MS);
    }
    const fault = program.running ? `gave no answer in ${timeoutMs / 1000} s` : 'failed to start';
    await program.stop();
    throw new SetupError(`${title} ${fault}. ${describeLog(logFile)}`);
  }
}
