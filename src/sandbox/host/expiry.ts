import type { Database } from '../../storage/database.js';
import { expiredSandboxes, updateSandbox, type SandboxRecord } from '../../storage/sandboxes.js';
import type { Plan } from './plan.js';

/** Deletes the snapshots of sandboxes that are removed or expired. Any host may. */
export async function expireSandboxes(
  db: Database,
  taskQueue: string,
  plans: ReadonlyMap<string, Plan>,
): Promise<void> {
  const failures: unknown[] = [];
  // One store that fails must not hold up the others.
  for (const record of await expiredSandboxes(db, taskQueue, [...plans.keys()]))
    await expire(db, record, plans.get(record.agentId)!).catch((error) => failures.push(error));
  if (failures.length > 0) throw failures[0];
}

async function expire(db: Database, record: SandboxRecord, { snapshots }: Plan): Promise<void> {
  const { tenant, sandboxId, removed, snapshot, dirty, stored } = record;
  // `dirty` without a snapshot makes the next use tell of the loss.
  const emptied = {
    $unset: { snapshot: 1 },
    $set: { dirty: dirty || !!snapshot },
    $inc: { epoch: 1 },
  };
  const now = removed ? record : await updateSandbox(db, record, emptied);
  if (!now) return;
  for (const key of stored) await snapshots.delete(key);
  if (removed) await db.sandboxes.deleteOne({ tenant, sandboxId });
  else await updateSandbox(db, now, { $unset: { expireAt: 1 }, $pullAll: { stored } });
}
