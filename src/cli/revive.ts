import { SetupError } from '../protocol/errors.js';
import type { ServiceProcess } from './services/index.js';

const MAX_CRASHES = 3;
const CRASH_WINDOW_MS = 60_000;

/** Starts crashed services again, and gives up on one that keeps crashing. */
export class Reviver {
  /** Rejects when a service is beyond saving. */
  readonly failed: Promise<never>;
  private fail!: (error: unknown) => void;
  private readonly crashTimes = new Map<ServiceProcess, number[]>();

  constructor(private readonly report: (line: string) => void) {
    this.failed = new Promise((_resolve, reject) => (this.fail = reject));
    this.failed.catch(() => undefined);
  }

  revive(service: ServiceProcess, message: string): void {
    const now = Date.now();
    const recent = [...(this.crashTimes.get(service) ?? []), now].filter(
      (time) => now - time < CRASH_WINDOW_MS,
    );
    this.crashTimes.set(service, recent);
    if (recent.length >= MAX_CRASHES) {
      this.fail(new SetupError(`${message}\nGiving up after ${MAX_CRASHES} crashes in a minute.`));
      return;
    }
    this.report(`${message}\nStarting it again`);
    service.start().then(() => this.report('It is running again'), this.fail);
  }
}
