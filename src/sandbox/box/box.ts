// One sandbox on this host: its folders and its commands. It knows nothing of sessions.
import { randomUUID } from 'node:crypto';
import { chmodSync, mkdirSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { RequestError } from '../../protocol/errors.js';
import { WORKSPACE, type NetworkPolicy } from '../../protocol/sandbox.js';
import type { CommandRef, Launch, Mount, SandboxDriver } from '../../sdk/sandbox-driver.js';
import type { SandboxLimits } from '../../sdk/sandbox.js';
import {
  Command,
  readRecord,
  type CommandPlace,
  type CommandRecord,
  type Stream,
} from './command.js';
import { DiskGauge } from './disk-gauge.js';
import { makeShared, removeTree } from './folders.js';
import { BoxNetwork } from './network.js';
import { scriptOf } from './script.js';
import { Spares } from './spares.js';

const IO = '/run/everturn';
const KEPT_COMMANDS = 100;

export interface BoxOptions {
  sandboxId: string;
  folder: string;
  driver: SandboxDriver;
  limits: SandboxLimits;
  network: NetworkPolicy;
}

export interface CommandPlan extends Pick<CommandRecord, 'kind' | 'call'> {
  id?: string;
  command: string;
  /** A file is moved. */
  stdin?: string | Uint8Array | { file: string };
  env?: Record<string, string>;
  secrets?: string[];
  limits?: Partial<SandboxLimits>;
}

export class Box {
  readonly commands = new Map<string, Command>();
  readonly network: BoxNetwork;
  readonly disk: DiskGauge;
  private readonly mounts: Record<'workspace' | 'tmp' | 'output', Mount>;
  private readonly starting = new Map<string, Promise<Command>>();
  /** Why it starts no more commands: nobody would watch them, or know that they have run. */
  private closed: RequestError | undefined;
  private readonly spares: Spares;

  /** Takes over whatever an earlier worker has left in the folder. */
  constructor(readonly options: BoxOptions) {
    const { folder, limits } = options;
    const mount = (name: string, target: string): Mount => ({ source: join(folder, name), target });
    this.mounts = {
      workspace: mount('workspace', WORKSPACE),
      tmp: mount('tmp', '/tmp'),
      output: mount('output', '/output'),
    };
    const sources = Object.values(this.mounts).map(({ source }) => source);
    // Closed to the host's other users, so what is inside can be open to the sandbox's own.
    mkdirSync(join(folder, 'commands'), { recursive: true, mode: 0o700 });
    for (const source of [...sources, join(folder, 'net')]) makeShared(source);
    this.disk = new DiskGauge(
      () => [...sources, ...this.visibleCommands.filter(({ running }) => running).map(ioOf)],
      limits.diskBytes,
    );

    this.spares = new Spares(options.driver);
    const found = readdirSync(join(folder, 'commands'))
      .flatMap((name) => {
        const ref = this.refOf(name);
        const record = readRecord(ref.folder);
        if (!record) this.spares.discard(ref);
        return record ?? [];
      })
      .sort((a, b) => a.startedAt - b.startedAt);
    // What is on disk already must not count against a command that is taken over.
    const measured = found.length > 0 ? this.disk.measure() : Promise.resolve();
    for (const record of found)
      this.commands.set(record.id, new Command(record, this.placeOf(record), measured));
    for (const command of this.commands.values()) this.tidyAfter(command);
    this.network = new BoxNetwork(this, options.network);
  }

  /** The commands of the model and the author, oldest first. */
  get visibleCommands(): Command[] {
    return [...this.commands.values()].filter(
      ({ record: { kind } }) => kind === 'foreground' || kind === 'background',
    );
  }

  /** A repeat with the same id gives the first one's command. */
  start(plan: CommandPlan): Promise<Command> {
    const { id = randomUUID().slice(-12) } = plan;
    const known = this.starting.get(id) ?? this.commands.get(id);
    if (known) return Promise.resolve(known);
    const started = this.launch(id, plan).finally(() => this.starting.delete(id));
    this.starting.set(id, started);
    return started;
  }

  /** As a command sees it. */
  pathOf({ source, target }: Mount): string {
    return this.options.driver.isolates ? target : source;
  }

  async forget(command: Command): Promise<void> {
    const { ref, outputs } = command.place;
    this.commands.delete(command.record.id);
    for (const path of [outputs.stdout.path, outputs.stderr.path, ref.folder])
      await removeTree(path);
  }

  async killAll(): Promise<void> {
    await Promise.allSettled(this.starting.values());
    await Promise.all([...this.commands.values()].map((command) => command.kill()));
  }

  /** Its commands go on. */
  leave(): void {
    this.closed ??= new RequestError('service_unavailable', "The sandbox's host is stopping.");
    this.network.close();
    this.spares.close();
    for (const command of this.commands.values()) command.leave();
  }

  async destroy(): Promise<void> {
    this.closed = new RequestError('sandbox_refused', 'The sandbox has been removed or moved.');
    await this.killAll();
    this.leave();
    await this.spares.discarded;
    await removeTree(this.options.folder);
  }

  private async launch(id: string, plan: CommandPlan): Promise<Command> {
    const { kind, call, stdin = '', secrets = [] } = plan;
    const limits = { ...this.options.limits, ...plan.limits };
    const isVisible = kind === 'foreground' || kind === 'background';
    const networkOf = isVisible && !this.closed ? await this.network.toJoin(kind) : undefined;
    if (this.closed) throw this.closed;
    if (isVisible) this.makeRoom(limits);

    const text = plan.command.slice(0, 200).toWellFormed();
    const spare = isVisible ? this.spares.take(networkOf) : undefined;
    const record = {
      id,
      kind,
      text,
      startedAt: Date.now(),
      limits,
      secrets,
      call,
      slot: spare?.slot,
    };
    const place = this.placeOf(record);
    const io = ioIn(place.ref);
    makeShared(io.source);
    const [workspace, tmp] = [this.pathOf(this.mounts.workspace), this.pathOf(this.mounts.tmp)];
    const script = scriptOf({
      ...limits,
      workspace,
      io: this.pathOf(io),
      stdout: place.outputs.stdout.shownAs,
      stderr: place.outputs.stderr.shownAs,
      env: { HOME: workspace, TMPDIR: tmp, LANG: 'C.UTF-8', ...this.network.env, ...plan.env },
      fileBytes: isVisible ? this.disk.roomBytes : limits.diskBytes * 2,
    });
    for (const [name, content] of Object.entries({ script, command: plan.command, stdin })) {
      const path = join(io.source, name);
      if (typeof content === 'object' && 'file' in content) renameSync(content.file, path);
      else writeFileSync(path, content);
      chmodSync(path, 0o644);
    }

    const launch = {
      ...this.launchOf(place.ref, networkOf),
      limits,
      lendsNetwork: kind === 'relay',
    };
    if (launch.lendsNetwork) launch.mounts.push(this.network.mount);
    // It starts after the record is saved, so that no crash can leave a command that nobody knows.
    const started = Promise.resolve().then(
      spare?.open ?? (() => this.options.driver.start(launch)),
    );
    const command = new Command(record, place, started);
    command.save();
    this.commands.set(id, command);
    if (isVisible) this.tidyAfter(command);
    if (isVisible) void command.ended.then(() => this.prepareSpare(networkOf));
    await started;
    return command;
  }

  private launchOf(ref: CommandRef, networkOf: CommandRef | undefined): Launch {
    const { sandboxId, limits } = this.options;
    const io = ioIn(ref);
    const mounts = [...Object.values(this.mounts), io];
    return { ...ref, sandboxId, script: `${this.pathOf(io)}/script`, mounts, limits, networkOf };
  }

  private prepareSpare(networkOf: CommandRef | undefined): void {
    const ref = this.refOf(randomUUID().slice(-12));
    this.spares.prepare(this.launchOf(ref, networkOf), ioIn(ref).source);
  }

  /** Of a visible command, the result is still needed. Of another, nothing is. */
  private tidyAfter(command: Command): void {
    command.ended
      .then(() =>
        this.visibleCommands.includes(command) ? removeTree(ioOf(command)) : this.forget(command),
      )
      .catch(() => {});
  }

  private makeRoom({ commands }: SandboxLimits): void {
    const all = this.visibleCommands;
    if (all.filter(({ running }) => running).length >= commands) {
      const text = `The sandbox is at its limit of ${commands} commands at once. Kill one first.`;
      throw new RequestError('sandbox_refused', text);
    }
    const ended = all.filter(({ running, record }) => !running && !record.call);
    for (const old of ended.slice(0, -KEPT_COMMANDS)) this.forget(old).catch(() => {});
  }

  private refOf(name: string): CommandRef {
    const { folder } = this.options;
    return { id: `${basename(folder)}-${name}`, folder: join(folder, 'commands', name) };
  }

  private placeOf({ id, kind, slot = id }: CommandRecord): CommandPlace {
    const { driver } = this.options;
    const ref = this.refOf(slot);
    const isPrivate = kind === 'internal' || kind === 'relay';
    const mount = isPrivate ? ioIn(ref) : this.mounts.output;
    const file = (stream: Stream): CommandPlace['outputs'][Stream] => ({
      path: join(mount.source, `${id}.${stream}`),
      shownAs: `${this.pathOf(mount)}/${id}.${stream}`,
    });
    return {
      driver,
      ref,
      disk: this.disk,
      outputs: { stdout: file('stdout'), stderr: file('stderr') },
    };
  }
}

/** The command can write there too. */
function ioOf({ place }: Command): string {
  return ioIn(place.ref).source;
}

function ioIn({ folder }: CommandRef): Mount {
  return { source: join(folder, 'io'), target: IO };
}
