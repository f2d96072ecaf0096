import { closeSync, constants, fstatSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { CommandRef, Launch, SandboxDriver } from '../../sdk/sandbox-driver.js';
import { makeShared, removeTree } from './folders.js';
import { quote } from './script.js';

/** It waits twice as long by itself, so it cannot give up just as it is used. */
const SPARE_LIFE_MS = 60_000;
/** Starting a process holds up this one, and the last command's result is still on its way. */
const DELAY_MS = 20;

/**
 * The next command's isolation, set up while the model thinks. It waits at a pipe, and runs the
 * launch's script when that is written.
 */
class Spare {
  readonly started: Promise<void>;
  private isStarted = false;

  /** `io` is the folder of the script, on the host. */
  constructor(
    private readonly driver: SandboxDriver,
    readonly launch: Launch,
    private readonly io: string,
  ) {
    const gate = quote(`${launch.script}.gate`);
    const wait = `mkfifo -m 666 ${gate} && read -t ${(2 * SPARE_LIFE_MS) / 1000} <>${gate} && . ${quote(launch.script)}`;
    writeFileSync(join(io, 'script.wait'), wait, { mode: 0o644 });
    this.started = driver.start({ ...launch, script: `${launch.script}.wait` }).then(
      () => void (this.isStarted = true),
      // The command then starts the usual way, and reports the fault.
      () => {},
    );
  }

  /** The function that lets it go on. Undefined unless it waits at its pipe. */
  opener(): (() => void) | undefined {
    if (!this.isStarted) return undefined;
    let fd: number;
    try {
      const flags = constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW;
      fd = openSync(join(this.io, 'script.gate'), flags);
    } catch {
      return undefined;
    }
    if (!fstatSync(fd).isFIFO()) return void closeSync(fd);
    return () => {
      try {
        writeSync(fd, '\n');
      } finally {
        closeSync(fd);
      }
    };
  }
}

/** Keeps at most one spare for a sandbox. */
export class Spares {
  /** Resolves when those that are not needed are gone. */
  discarded: Promise<void> = Promise.resolve();
  private waiting: Spare | undefined;
  private closed = false;

  constructor(private readonly driver: SandboxDriver) {}

  prepare(launch: Launch, io: string): void {
    setTimeout(() => {
      if (this.closed || this.waiting) return;
      try {
        makeShared(io);
        const spare = (this.waiting = new Spare(this.driver, launch, io));
        setTimeout(() => this.waiting === spare && this.drop(), SPARE_LIFE_MS).unref();
      } catch {
        // On a full disk, the next command reports it.
      }
    }, DELAY_MS).unref();
  }

  /** `slot` is the name of its folder. Undefined when none is ready on this network. */
  take(networkOf: CommandRef | undefined): { slot: string; open: () => void } | undefined {
    const spare = this.waiting;
    const open = spare?.launch.networkOf?.id === networkOf?.id ? spare?.opener() : undefined;
    if (!open) return void this.drop();
    this.waiting = undefined;
    return { slot: basename(spare!.launch.folder), open };
  }

  /** Also one that an earlier worker has left. */
  discard(ref: CommandRef, started: Promise<void> = Promise.resolve()): void {
    const gone = started.then(() => this.driver.kill(ref)).then(() => removeTree(ref.folder));
    this.discarded = Promise.allSettled([this.discarded, gone]).then(() => {});
  }

  close(): void {
    this.closed = true;
    this.drop();
  }

  private drop(): void {
    if (this.waiting) this.discard(this.waiting.launch, this.waiting.started);
    this.waiting = undefined;
  }
}
