import type { AgentSummary } from '../protocol/chat-responses.js';
import { insertedUnlessPresent, type Database } from './database.js';
import { FORMAT_VERSION } from './records.js';

/** A worker's agents serve every tenant. */
const ALL_TENANTS = '*';

export const REGISTER_EVERY_MS = 10_000;

export async function registerAgents(
  db: Database,
  taskQueue: string,
  agents: AgentSummary[],
): Promise<void> {
  for (const summary of agents) {
    await insertedUnlessPresent(
      db.agents.updateOne(
        { tenant: ALL_TENANTS, taskQueue, 'summary.id': summary.id },
        { $set: { v: FORMAT_VERSION, summary }, $currentDate: { seenAt: true } },
        { upsert: true },
      ),
    );
  }
}

/**
 * The agents of the workers that were up last. Age counts from the newest registration, not from
 * now, so input is still accepted while no worker is up.
 */
export async function listAgents(
  db: Database,
  tenant: string,
  taskQueue: string,
): Promise<AgentSummary[]> {
  const records = await db.agents
    .find({ tenant: { $in: [tenant, ALL_TENANTS] }, taskQueue })
    .sort({ 'summary.id': 1 })
    .lean();
  const newest = Math.max(...records.map(({ seenAt }) => seenAt.getTime()));
  return records
    .filter(({ seenAt }) => newest - seenAt.getTime() < 3 * REGISTER_EVERY_MS)
    .map(({ summary }) => summary);
}
