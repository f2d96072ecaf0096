import { execFile } from 'node:child_process';

const MIN_PAUSE_MS = 300;
const DELAY_MS = 100;
/** A command's own output must not count as growth, or none could run to make room. */
const SLACK_BYTES = 256 * 1024;
const MIN_FILE_BYTES = 64 * 1024;

/** How much a sandbox takes on disk. It is measured, as a quota would need privileges. */
export class DiskGauge {
  bytes = 0;
  private measuring: Promise<void> | undefined;
  private nextAt = 0;

  constructor(
    private readonly folders: () => string[],
    private readonly limitBytes: number,
  ) {}

  /** The largest file that a command may write. */
  get roomBytes(): number {
    return Math.max(this.limitBytes - this.bytes, MIN_FILE_BYTES);
  }

  /** By the last measurement. It starts the next one when that is due. */
  isOver(before: number): boolean {
    if (Date.now() >= this.nextAt) {
      this.nextAt = Infinity;
      // Not now: starting a process holds up this one, and a command's result may be on its way.
      setTimeout(() => void this.measure(), DELAY_MS).unref();
    }
    return this.bytes > this.limitBytes && this.bytes > before + SLACK_BYTES;
  }

  /** At a command's end. Only a sandbox that is nearly full is worth the wait for a measurement. */
  async endsOver(before: number): Promise<boolean> {
    if (this.bytes > this.limitBytes / 2) await this.measure().then(() => this.measure());
    return this.isOver(before);
  }

  /** Counts a file that is about to be written, if there is room for it. */
  async takes(bytes: number): Promise<boolean> {
    if (this.bytes + bytes > this.limitBytes) await this.measure();
    if (this.bytes + bytes > this.limitBytes) return false;
    this.bytes += bytes;
    return true;
  }

  measure(): Promise<void> {
    const startedAt = Date.now();
    return (this.measuring ??= new Promise((resolve) => {
      // It fails over a file that vanishes, and still gives the total.
      execFile('du', ['-skc', ...this.folders()], (_error, stdout) => {
        const total = /(\d+)\s+\S+\s*$/.exec(stdout)?.[1];
        if (total) this.bytes = Number(total) * 1024;
        // A large tree must not keep a core busy.
        this.nextAt = Date.now() + Math.max(MIN_PAUSE_MS, 10 * (Date.now() - startedAt));
        this.measuring = undefined;
        resolve();
      });
    }));
  }
}
