import { SetupError } from '../protocol/errors.js';
import type { ServiceProcess } from './services/index.js';

const MAX_CRASHES = 3;
const CRASH_WINDOW_MS = 60_000;

export class CrashCount {
  private times: number[] = [];

  /** Counts one more crash, and says whether another start is hopeless. */
  isTooMany(): boolean {
    const now = Date.now();
    this.times = [...this.times, now].filter((time) => now - time < CRASH_WINDOW_MS);
    return this.times.length >= MAX_CRASHES;
  }
}

/** Starts crashed services again, and gives up on one that keeps crashing. */
export class Reviver {
  /** Rejects when a service is beyond saving. */
  readonly failed: Promise<never>;
  private fail!: (error: unknown) => void;
  private readonly crashes = new Map<ServiceProcess, CrashCount>();

  constructor(private readonly report: (line: string) => void) {
    this.failed = new Promise((_resolve, reject) => (this.fail = reject));
    this.failed.catch(() => undefined);
  }

  revive(service: ServiceProcess, message: string): void {
    if (!this.crashes.has(service)) this.crashes.set(service, new CrashCount());
    if (this.crashes.get(service)!.isTooMany()) {
      this.fail(new SetupError(`${message}\nGiving up after ${MAX_CRASHES} crashes in a minute.`));
      return;
    }
    this.report(`${message}\nStarting it again`);
    service.start().then(() => this.report('It is running again'), this.fail);
  }
}
