// The registry of sandboxes. Every query names the tenant, but for those of a host's upkeep.
import { newId, type SessionRef } from '../protocol/ids.js';
import type { NetworkPolicy } from '../protocol/sandbox.js';
import { insertedUnlessPresent, within, type Database } from './database.js';
import { FORMAT_VERSION, type SessionRecord } from './records.js';

/** A sandbox's name within its tenant. As JSON, it is the record's `key`. */
export type SandboxScope =
  | { scope: 'session'; sessionId: string; owner?: string }
  | { scope: 'project'; agentId: string; owner: string; project: string };

export interface SandboxRecord {
  v: number;
  tenant: string;
  sandboxId: string;
  key: string;
  /** Set for the scope `session`. */
  sessionId?: string;
  agentId: string;
  taskQueue: string;
  /** Unset while it is suspended. */
  host?: string;
  /** Counts its placements on a host. A host that has lost it holds an older one. */
  epoch: number;
  /** The workspace may differ from the snapshot. */
  dirty: boolean;
  snapshot?: { key: string; at: Date };
  /** The keys of all its snapshots that may be in the store. */
  stored: string[];
  /** In place of the agent's. */
  network?: NetworkPolicy;
  /** The newest loss of files. Those as of `keptFrom` are left. */
  loss?: { at: Date; keptFrom?: Date };
  expireAt?: Date;
  /** It waits for a host to delete its snapshots. */
  removed?: true;
}

type SandboxRef = Pick<SandboxRecord, 'tenant' | 'sandboxId'>;

export function scopeOf({ key }: Pick<SandboxRecord, 'key'>): SandboxScope {
  return JSON.parse(key) as SandboxScope;
}

export async function findSandbox(
  db: Database,
  { tenant, sandboxKey: key }: Pick<SessionRecord, 'tenant' | 'sandboxKey'>,
): Promise<SandboxRecord | null> {
  return key ? db.sandboxes.collection.findOne<SandboxRecord>({ tenant, key }) : null;
}

/** Ties a session to a scope for good. Returns the key that it has then, unless it is gone. */
export async function bindSession(
  db: Database,
  session: SessionRef,
  scope: SandboxScope,
): Promise<string | undefined> {
  const there = { ...within(session), purgeAt: { $exists: false } };
  await db.sessions.updateOne(
    { ...there, sandboxKey: { $exists: false } },
    { sandboxKey: JSON.stringify(scope) },
  );
  return (await db.sessions.findOne(there, 'sandboxKey').lean())?.sandboxKey;
}

export async function createSandbox(
  db: Database,
  { tenant, sessionId, agentId }: SessionRecord,
  key: string,
  taskQueue: string,
): Promise<void> {
  const record: SandboxRecord = {
    ...{ v: FORMAT_VERSION, tenant, sandboxId: newId('sandbox'), key, agentId, taskQueue },
    ...{ epoch: 0, dirty: false, stored: [] },
    sessionId: scopeOf({ key }).scope === 'session' ? sessionId : undefined,
  };
  await insertedUnlessPresent(db.sandboxes.collection.insertOne(record));
}

/** Null when it has been placed anew or removed since `seen` was read. */
export function updateSandbox(
  db: Database,
  { tenant, sandboxId, epoch }: SandboxRef & { epoch: number },
  update: object,
): Promise<SandboxRecord | null> {
  const filter = { tenant, sandboxId, epoch, removed: { $exists: false } };
  return db.sandboxes
    .findOneAndUpdate(filter, update, { returnDocument: 'after', updatePipeline: true })
    .lean();
}

/** Frees the key, so that a later use begins a new sandbox. Hosts do the rest. */
export async function markRemoved(db: Database, filter: SessionRef | SandboxRef): Promise<void> {
  await db.sandboxes.collection.updateMany(filter, [
    { $set: { removed: true, key: '$sandboxId', expireAt: '$$NOW' } },
  ]);
}

export function sandboxesOn(db: Database, host: string): Promise<SandboxRecord[]> {
  return db.sandboxes.find({ host, removed: { $exists: false } }).lean();
}

export function expiredSandboxes(
  db: Database,
  taskQueue: string,
  agentIds: string[],
): Promise<SandboxRecord[]> {
  return db.sandboxes
    .find({ expireAt: { $lte: new Date() }, taskQueue, agentId: { $in: agentIds } })
    .limit(100)
    .lean();
}
