// One command, from its start or from when a restarted worker finds it, to its end.
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CommandEnd, CommandInfo, CommandResult } from '../../protocol/sandbox.js';
import type { CommandRef, SandboxDriver } from '../../sdk/sandbox-driver.js';
import type { SandboxLimits } from '../../sdk/sandbox.js';
import type { CallClaim } from '../../storage/tool-calls.js';
import { waitAtMost } from '../at-most.js';
import type { DiskGauge } from './disk-gauge.js';
import { excerptOf, readOutput, statOutput } from './output-file.js';
import { kibibytes } from './script.js';

const CHECK_MS = 200;
const RETRY_MS = 1_000;
/** The script ends a command on time. This is for one that has got rid of that. */
const LATE_MS = 500;
const KILLED = 128 + 9;
const FILE_TOO_LARGE = 128 + 25;

export type Stream = 'stdout' | 'stderr';
type Ending = Pick<CommandInfo, 'exitCode' | 'endedBy'>;

/** Kept in the command's folder. */
export interface CommandRecord {
  id: string;
  /** `internal` works on files for Everturn, and `relay` holds the sandbox's network. */
  kind: 'foreground' | 'background' | 'internal' | 'relay';
  /** The name of its folder, if that was made before its id was known. */
  slot?: string;
  text: string;
  startedAt: number;
  limits: SandboxLimits;
  secrets: string[];
  /** The tool call that waits for it. */
  call?: CallClaim & { toolCallId: string };
  /** How many bytes that call's viewers have got. */
  shown?: Record<Stream, number>;
  killedFor?: CommandEnd;
  ending?: Ending;
}

export interface CommandPlace {
  driver: SandboxDriver;
  ref: CommandRef;
  disk: DiskGauge;
  /** On the host, and as a command sees them. */
  outputs: Record<Stream, { path: string; shownAs: string }>;
}

export function readRecord(folder: string): CommandRecord | undefined {
  try {
    return JSON.parse(readFileSync(join(folder, 'command.json'), 'utf8')) as CommandRecord;
  } catch {
    return undefined;
  }
}

export class Command {
  /** Never rejects. It stays pending when the worker leaves first. */
  readonly ended: Promise<void>;
  private readonly watching = new AbortController();
  /** Its end is still being looked into, but no limit can cause it any more. */
  private hasExited = false;

  constructor(
    readonly record: CommandRecord,
    readonly place: CommandPlace,
    started: Promise<unknown>,
  ) {
    this.ended = record.ending ? Promise.resolve() : started.then(this.watch, this.watch);
  }

  get running(): boolean {
    return !this.record.ending;
  }

  get info(): CommandInfo {
    const { id, text, kind, ending = { exitCode: null } } = this.record;
    return {
      id,
      command: text,
      background: kind === 'background',
      running: this.running,
      ...ending,
    };
  }

  result(maxBytes: number): CommandResult {
    const { secrets, ending } = this.record;
    const [stdout, stderr] = (['stdout', 'stderr'] as const).map((stream) => {
      const { path, shownAs } = this.place.outputs[stream];
      return excerptOf(path, shownAs, maxBytes, secrets);
    }) as [string, string];
    return { ...this.info, stdout, stderr, note: ending?.endedBy && this.noteOn(ending.endedBy) };
  }

  /** True when it has ended by then. */
  async endsWithin(ms: number): Promise<boolean> {
    await waitAtMost(ms, this.ended);
    return !this.running;
  }

  async kill(reason: CommandEnd = 'killed'): Promise<void> {
    if (!this.running) return;
    this.record.killedFor ??= reason;
    this.save();
    // A command that is just starting may miss the first.
    do await this.place.driver.kill(this.place.ref);
    while (!(await this.endsWithin(CHECK_MS)) && !this.watching.signal.aborted);
  }

  /** The command goes on, for the next worker to find. */
  leave(): void {
    this.watching.abort();
  }

  save(): void {
    const path = join(this.place.ref.folder, 'command.json');
    try {
      writeFileSync(`${path}.new`, JSON.stringify(this.record), { mode: 0o600 });
      renameSync(`${path}.new`, path);
    } catch {
      // On a full disk, a command must still be able to end.
    }
  }

  private readonly watch = async (): Promise<void> => {
    const { driver, ref, disk } = this.place;
    const { signal } = this.watching;
    const usedBefore = disk.bytes;
    void this.enforceLimits(usedBefore);
    for (; !signal.aborted; await sleep(RETRY_MS)) {
      try {
        const { outOfMemory } = (await driver.wait(ref, signal)) ?? {};
        if (signal.aborted) break;
        this.hasExited = true;
        await driver.kill(ref);
        const overDisk = this.countsDisk && (await disk.endsOver(usedBefore));
        this.record.ending = this.endingOf(outOfMemory ? 'memory' : overDisk ? 'disk' : undefined);
        this.watching.abort();
        this.save();
        // It holds the environment, with any credentials.
        return rmSync(join(ref.folder, 'io/script'), { force: true, recursive: true });
      } catch {
        // The driver's engine may be restarting.
        if (!this.running) return;
      }
    }
    return new Promise(() => {});
  };

  private get countsDisk(): boolean {
    return this.record.kind === 'foreground' || this.record.kind === 'background';
  }

  private async enforceLimits(usedBefore: number): Promise<void> {
    const { signal } = this.watching;
    const everyMs = this.record.kind === 'relay' ? 25 * CHECK_MS : CHECK_MS;
    while (await sleep(everyMs, true, { signal }).catch(() => false)) {
      const passed = await this.limitPassed(usedBefore).catch(() => undefined);
      if (passed && !signal.aborted && !this.hasExited) await this.kill(passed).catch(() => {});
    }
  }

  private async limitPassed(usedBefore: number): Promise<CommandEnd | undefined> {
    const { limits, startedAt, killedFor } = this.record;
    const { driver, ref, disk } = this.place;
    if (killedFor) return killedFor;
    if (Date.now() > startedAt + limits.timeMs + LATE_MS) return 'time';
    if (this.outputIsFull) return 'output';
    if (this.countsDisk && disk.isOver(usedBefore)) return 'disk';
    const usage = await driver.usage(ref);
    if (usage && usage.processes > limits.processes) return 'processes';
    return usage && usage.memoryBytes > limits.memoryBytes ? 'memory' : undefined;
  }

  private get outputIsFull(): boolean {
    const full = kibibytes(this.record.limits.outputBytes) * 1024;
    return Object.values(this.place.outputs).some(
      ({ path }) => (statOutput(path)?.size ?? 0) >= full,
    );
  }

  private endingOf(seen: CommandEnd | undefined): Ending {
    const { limits, startedAt, killedFor } = this.record;
    const path = join(this.place.ref.folder, 'io/exit');
    const exitCode = parseInt(readOutput(path, 0, 4).toString());
    const ranOut = (statOutput(path)?.mtimeMs ?? 0) + LATE_MS / 10 >= startedAt + limits.timeMs;
    const endedBy =
      killedFor ??
      seen ??
      (this.outputIsFull ? 'output' : undefined) ??
      (exitCode === KILLED && ranOut ? 'time' : undefined) ??
      (exitCode === FILE_TOO_LARGE ? 'disk' : undefined) ??
      (Number.isNaN(exitCode) ? 'lost' : undefined);
    return endedBy ? { exitCode: null, endedBy } : { exitCode };
  }

  private noteOn(end: CommandEnd): string {
    const { timeMs, outputBytes, memoryBytes, processes, diskBytes } = this.record.limits;
    const log = join(this.place.ref.folder, 'driver.log');
    const said = end === 'lost' && existsSync(log) ? readOutput(log, 0, 500).toString().trim() : '';
    const passed = (limit: string): string => `The command was ended by the ${limit}.`;
    return {
      time: passed(`time limit of ${timeMs / 1000} s`),
      output: passed(`output limit of ${outputBytes} bytes`),
      memory: passed(`memory limit of ${memoryBytes} bytes`),
      processes: passed(`limit of ${processes} processes`),
      disk: `${passed(`disk limit of ${diskBytes} bytes`)} Delete files to go on.`,
      killed: 'The command was killed.',
      lost: `The command is gone without an exit code. It may have taken effect. ${said}`.trim(),
    }[end];
  }
}
