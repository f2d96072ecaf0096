import { RequestError } from '../../protocol/errors.js';
import { newId } from '../../protocol/ids.js';
import type { Database } from '../../storage/database.js';
import { KeyedQueue } from '../../storage/keyed-queue.js';
import { updateSandbox, type SandboxRecord } from '../../storage/sandboxes.js';
import type { Box } from '../box/box.js';
import { archive } from '../box/files.js';
import type { Plan } from './plan.js';

/** A sandbox that is on this host, and what the registry must know of its changes. */
export class Resident {
  usedAt = Date.now();
  /** When the first change that no snapshot has was made. */
  changedAt: number | undefined;
  /** Counts the operations and tool calls that keep it from being suspended. */
  users = 0;
  private writers = 0;
  private changes = 0;
  /** Whether the registry says `dirty` once its waiting writes are through. */
  private marked: Promise<unknown> | undefined;
  private readonly queue = new KeyedQueue();

  constructor(
    private readonly db: Database,
    readonly plan: Plan,
    readonly record: SandboxRecord,
    readonly box: Box,
  ) {
    if (record.dirty) [this.changedAt, this.marked] = [Date.now(), Promise.resolve()];
  }

  get isIdle(): boolean {
    const waitedFor = this.box.visibleCommands.some(
      ({ running, info }) => running && !info.background,
    );
    if (waitedFor || this.users > 0) this.usedAt = Date.now();
    return Date.now() - this.usedAt >= this.plan.idleMs;
  }

  /** The registry hears of a change first, so that a loss of this host is known to lose something. */
  async change<Result>(work: () => Promise<Result>): Promise<Result> {
    this.writers++;
    try {
      this.changes++;
      this.changedAt ??= Date.now();
      await (this.marked ??= this.update({ dirty: true })).catch((error: unknown) => {
        this.marked = undefined;
        throw error;
      });
      return await work();
    } finally {
      this.writers--;
    }
  }

  /** One at a time, or two edits of a file would undo each other. */
  changeFiles<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.change(() => this.queue.run('files', work));
  }

  snapshot(): Promise<void> {
    return this.queue.run('snapshot', async () => {
      if (this.changedAt === undefined) return;
      const { snapshots } = this.plan;
      const wasStill =
        this.writers === 0 && !this.box.visibleCommands.some(({ running }) => running);
      const [key, at, changes] = [newId('snapshot'), new Date(), this.changes];
      // After a failure, the next try comes no sooner than usual.
      this.changedAt = Date.now();
      await this.update({ $push: { stored: key } });
      await archive(this.box, (content) => snapshots.put(key, content));

      const dirty = !wasStill || changes !== this.changes;
      // From its end, or slow ones would follow each other without a pause.
      if (dirty) this.changedAt = Date.now();
      else this.changedAt = this.marked = undefined;
      const { stored } = await this.update({ snapshot: { key, at }, dirty }).catch(
        async (error: unknown) => {
          this.changedAt ??= Date.now();
          if (error instanceof RequestError) await snapshots.delete(key);
          throw error;
        },
      );
      const older = stored.filter((one) => one !== key);
      for (const one of older) await snapshots.delete(one);
      if (older.length > 0) await this.update({ $pullAll: { stored: older } });
    });
  }

  update(update: object): Promise<SandboxRecord> {
    return this.queue.run('registry', async () => {
      const updated = await updateSandbox(this.db, this.record, update);
      if (updated) return updated;
      throw new RequestError('sandbox_refused', 'The sandbox has been removed or moved meanwhile.');
    });
  }
}
