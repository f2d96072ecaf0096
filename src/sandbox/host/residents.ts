// The sandboxes on this host: bringing one here, suspending it, and keeping to the registry.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { Database } from '../../storage/database.js';
import { KeyedQueue } from '../../storage/keyed-queue.js';
import { sandboxesOn, updateSandbox, type SandboxRecord } from '../../storage/sandboxes.js';
import { Box } from '../box/box.js';
import { removeTree } from '../box/folders.js';
import { unpack } from '../box/files.js';
import type { Plan } from './plan.js';
import { Resident } from './resident.js';
import { Setups } from './setups.js';

/** In a sandbox's folder once its files are in place. */
const READY = 'ready';
/** Names the agent, and so the driver that can end its commands. */
const AGENT = 'agent';

export interface Home {
  db: Database;
  hostId: string;
  taskQueue: string;
  folder: string;
  plans: ReadonlyMap<string, Plan>;
  log: Logger;
}

const nameOf = ({ sandboxId, epoch }: SandboxRecord): string => `${sandboxId}-${epoch}`;

export class Residents {
  private readonly byName = new Map<string, Resident>();
  private readonly queue = new KeyedQueue();
  private readonly setups: Setups;
  private readonly tended = new Set<Resident>();

  constructor(private readonly home: Home) {
    this.setups = new Setups(home.db, home.taskQueue, home.folder);
  }

  get all(): Resident[] {
    return [...this.byName.values()];
  }

  find(record: SandboxRecord): Resident | undefined {
    return this.byName.get(nameOf(record));
  }

  /** Takes over what an earlier worker has left, and removes what the registry does not know. */
  async reconcile(): Promise<void> {
    const { db, hostId, folder, plans, log } = this.home;
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const unclaimed = new Set(readdirSync(folder));
    for (const record of await sandboxesOn(db, hostId)) {
      const plan = plans.get(record.agentId);
      if (!existsSync(join(folder, nameOf(record), READY))) {
        log.warn({ sandboxId: record.sandboxId }, "a sandbox's folder is gone");
        await updateSandbox(db, record, { $unset: { host: 1 }, $inc: { epoch: 1 } });
        continue;
      }
      // Without its agent, it waits for a worker that has it.
      if (plan)
        this.byName.set(nameOf(record), new Resident(db, plan, record, this.boxOf(plan, record)));
      unclaimed.delete(nameOf(record));
    }
    for (const name of unclaimed) {
      log.info({ name }, 'removing an orphaned sandbox');
      const path = join(folder, name);
      const agentId = existsSync(join(path, AGENT)) ? readFileSync(join(path, AGENT), 'utf8') : '';
      const plan = plans.get(agentId) ?? [...plans.values()][0]!;
      const removed = existsSync(join(path, 'commands'))
        ? new Box({ ...plan, sandboxId: name, folder: path }).destroy()
        : removeTree(path);
      // What one sandbox has left must not keep the worker from starting.
      await removed.catch((err: unknown) => log.error({ err, name }, 'an orphan stays'));
    }
  }

  /** Places it here, unless it has moved since `seen` was read. Either way, read the registry again. */
  bring(plan: Plan, seen: SandboxRecord): Promise<void> {
    const { db, hostId } = this.home;
    return this.queue.run(seen.sandboxId, async () => {
      if (this.find(seen)) return;
      const record = await updateSandbox(db, seen, [
        {
          $set: {
            host: hostId,
            epoch: seen.epoch + 1,
            dirty: false,
            loss: { $cond: ['$dirty', { at: new Date(), keptFrom: '$snapshot.at' }, '$loss'] },
          },
        },
        { $unset: 'expireAt' },
      ]);
      if (!record) return;
      const box = this.boxOf(plan, record);
      try {
        writeFileSync(join(box.options.folder, AGENT), plan.agentId);
        const content = await this.contentOf(plan, record);
        if (content) await unpack(box, content);
        writeFileSync(join(box.options.folder, READY), '');
      } catch (error) {
        await box.destroy();
        await updateSandbox(db, record, { $unset: { host: 1 }, $inc: { epoch: 1 } });
        throw error;
      }
      this.byName.set(nameOf(record), new Resident(db, plan, record, box));
    });
  }

  /** Starts the snapshots and suspensions that are due, and drops what is no longer this host's. */
  async tend(): Promise<void> {
    const { db, hostId, log } = this.home;
    const residents = this.all;
    for (const { box } of residents) box.network.renewLease();
    const registered = new Set(
      residents.length > 0 ? (await sandboxesOn(db, hostId)).map(nameOf) : [],
    );
    for (const resident of residents.filter((one) => !this.tended.has(one))) {
      const { record, plan, changedAt = Infinity } = resident;
      let work: Promise<void> | undefined;
      if (!registered.has(nameOf(record))) work = this.drop(resident);
      else if (resident.isIdle) work = this.suspend(resident);
      else if (Date.now() - changedAt >= plan.snapshotAfterMs) work = resident.snapshot();
      if (!work) continue;
      this.tended.add(resident);
      void work
        .catch((err: unknown) =>
          log.error({ err, sandboxId: record.sandboxId }, 'sandbox upkeep failed'),
        )
        .finally(() => this.tended.delete(resident));
    }
  }

  async drop(resident: Resident): Promise<void> {
    if (this.byName.delete(nameOf(resident.record))) await resident.box.destroy();
  }

  private suspend(resident: Resident): Promise<void> {
    const { record, plan, box } = resident;
    return this.queue.run(record.sandboxId, async () => {
      // From here on, a user waits in `bring`.
      if (!resident.isIdle || !this.byName.delete(nameOf(record))) return;
      try {
        await box.killAll();
        await resident.snapshot();
        const expireAt =
          plan.expireMs === undefined ? undefined : new Date(Date.now() + plan.expireMs);
        await resident.update({ $unset: { host: 1 }, $inc: { epoch: 1 }, $set: { expireAt } });
      } catch (error) {
        resident.usedAt = Date.now();
        this.byName.set(nameOf(record), resident);
        throw error;
      }
      await box.destroy();
    });
  }

  private async contentOf(
    plan: Plan,
    record: SandboxRecord,
  ): Promise<AsyncIterable<Uint8Array> | undefined> {
    if (record.snapshot) {
      const content = await plan.snapshots.get(record.snapshot.key);
      if (content) return content;
      await updateSandbox(this.home.db, record, {
        $set: { loss: { at: new Date() } },
        $unset: { snapshot: 1 },
      });
    }
    return plan.setup && this.setups.snapshotOf(plan, plan.setup);
  }

  private boxOf(plan: Plan, record: SandboxRecord): Box {
    const { sandboxId, network = plan.network } = record;
    return new Box({ ...plan, sandboxId, network, folder: join(this.home.folder, nameOf(record)) });
  }
}
