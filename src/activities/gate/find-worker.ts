import { isExpectedBack, noteAbsentAgents } from '../../storage/agents.js';
import { liveWorkers } from '../../storage/workers.js';
import type { Runtime } from '../runtime.js';

/** The queue of workers that have an agent which this one lacks, or else why there is none. */
export async function findWorker(
  { db, taskQueue, agentAbsenceMs }: Runtime,
  agentId: string,
): Promise<{ queue: string } | 'expected' | 'removed'> {
  // The one heard of last is the least likely to have died.
  const queue = (await liveWorkers(db, taskQueue, agentId)).find((one) => one.ownQueue)?.ownQueue;
  if (queue) return { queue };
  await noteAbsentAgents(db, taskQueue, agentAbsenceMs);
  return (await isExpectedBack(db, taskQueue, agentId)) ? 'expected' : 'removed';
}
