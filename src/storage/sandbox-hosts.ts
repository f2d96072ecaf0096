// The machines that hold sandboxes, and the set-ups that they build.
import { newId } from '../protocol/ids.js';
import { insertedUnlessPresent, type Database } from './database.js';
import { FORMAT_VERSION } from './records.js';

export interface HostRecord {
  v: number;
  taskQueue: string;
  /** The record with the id `installation` only names the installation. */
  hostId: string;
  installation?: string;
  agentIds?: string[];
  /** After this it is taken for gone, and its sandboxes may be restored elsewhere. */
  aliveUntil?: Date;
}

export interface SetupRecord {
  v: number;
  /** The JSON of the task queue, the agent's id and the version. */
  key: string;
  /** The key under which its snapshot is, or will be, stored. */
  snapshot: string;
  /** Set while a host builds it. */
  leaseUntil?: Date;
}

/** Tells this database's sandboxes from another's in the same folder. */
export async function installationId(db: Database, taskQueue: string): Promise<string> {
  const name = { taskQueue, hostId: 'installation' };
  const installation = newId('host').slice(-12);
  await insertedUnlessPresent(
    db.sandboxHosts.collection.insertOne({ v: FORMAT_VERSION, ...name, installation }),
  );
  return (await db.sandboxHosts.findOne(name).lean())!.installation!;
}

export async function showHostAlive(
  db: Database,
  { taskQueue, hostId, ...rest }: Omit<HostRecord, 'v'>,
): Promise<void> {
  await db.sandboxHosts.updateOne(
    { taskQueue, hostId },
    { v: FORMAT_VERSION, ...rest },
    { upsert: true },
  );
}

/** The most recently heard of first. */
export async function liveHosts(
  db: Database,
  filter: { taskQueue: string; hostId?: string; agentIds?: string },
): Promise<string[]> {
  const alive = { ...filter, aliveUntil: { $gt: new Date() } };
  return (await db.sandboxHosts.find(alive).sort({ aliveUntil: -1 }).lean()).map(
    ({ hostId }) => hostId,
  );
}

export function hostQueue(taskQueue: string, hostId: string): string {
  return `${taskQueue}-${hostId}`;
}
