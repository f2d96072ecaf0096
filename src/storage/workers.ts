// The workers that are up, and which agents each has. Times are MongoDB's, so clocks may differ.
import type { Database } from './database.js';
import { FORMAT_VERSION } from './records.js';

export const REGISTER_EVERY_MS = 10_000;
/** A worker that has not registered for this long is taken for gone. */
export const LIVE_MS = 3 * REGISTER_EVERY_MS;

export interface WorkerRecord {
  v: number;
  taskQueue: string;
  workerId: string;
  name: string;
  version: string;
  agentIds: string[];
  /** The task queue of the workers that have just these agents. */
  ownQueue?: string;
  takesHeadStarts?: boolean;
  startedAt: Date;
  seenAt: Date;
}

export type WorkerRef = Pick<WorkerRecord, 'taskQueue' | 'workerId'>;

export async function registerWorker(
  db: Database,
  { taskQueue, workerId, ...worker }: Omit<WorkerRecord, 'v' | 'seenAt'>,
): Promise<void> {
  await db.workers.updateOne(
    { taskQueue, workerId },
    { $set: { v: FORMAT_VERSION, ...worker }, $currentDate: { seenAt: true } },
    { upsert: true },
  );
}

export async function unregisterWorker(
  db: Database,
  { taskQueue, workerId }: WorkerRef,
): Promise<void> {
  await db.workers.deleteOne({ taskQueue, workerId });
}

/** The most recently heard of first. */
export function liveWorkers(
  db: Database,
  taskQueue: string,
  agentId?: string,
): Promise<WorkerRecord[]> {
  return db.workers.collection
    .find<WorkerRecord>({
      taskQueue,
      ...(agentId !== undefined && { agentIds: agentId }),
      $expr: { $gt: ['$seenAt', { $subtract: ['$$NOW', LIVE_MS] }] },
    })
    .sort({ seenAt: -1 })
    .toArray();
}
