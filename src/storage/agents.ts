import type { AgentSummary } from '../protocol/chat-responses.js';
import type { AgentProfile } from '../protocol/overview.js';
import { insertedUnlessPresent, type Database } from './database.js';
import { FORMAT_VERSION, type AgentRecord } from './records.js';
import { LIVE_MS, liveWorkers } from './workers.js';

/** A worker's agents serve every tenant. */
const ALL_TENANTS = '*';

export interface AgentDescription {
  summary: AgentSummary;
  profile: AgentProfile;
}

export async function registerAgents(
  db: Database,
  taskQueue: string,
  agents: AgentDescription[],
): Promise<void> {
  for (const { summary, profile } of agents) {
    await insertedUnlessPresent(
      db.agents.updateOne(
        { tenant: ALL_TENANTS, taskQueue, 'summary.id': summary.id },
        {
          $set: { v: FORMAT_VERSION, summary, profileJson: JSON.stringify(profile) },
          $unset: { goneAt: 1 },
          $currentDate: { seenAt: true },
        },
        { upsert: true },
      ),
    );
  }
}

/** Starts the time that an agent which no live worker has gets to come back. */
export async function noteAbsentAgents(
  db: Database,
  taskQueue: string,
  absenceMs: number,
): Promise<void> {
  const present = (await liveWorkers(db, taskQueue)).flatMap(({ agentIds }) => agentIds);
  await db.agents.collection.updateMany(
    {
      tenant: ALL_TENANTS,
      taskQueue,
      'summary.id': { $nin: [...new Set(present)] },
      profileJson: { $exists: true },
      goneAt: { $exists: false },
    },
    [{ $set: { goneAt: { $add: ['$$NOW', absenceMs] } } }],
  );
}

/** False when the agent's time to come back is over, or there never was such an agent. */
export async function isExpectedBack(
  db: Database,
  taskQueue: string,
  agentId: string,
): Promise<boolean> {
  const found = await db.agents.collection.findOne(
    {
      tenant: ALL_TENANTS,
      taskQueue,
      'summary.id': agentId,
      profileJson: { $exists: true },
      $or: [{ goneAt: { $exists: false } }, { $expr: { $gt: ['$goneAt', '$$NOW'] } }],
    },
    { projection: { _id: 1 } },
  );
  return found !== null;
}

/**
 * The agents that workers have, or are expected to bring back. Age counts from the newest
 * registration, not from now, so input is still accepted while no worker is up.
 */
export async function listAgents(
  db: Database,
  tenant: string,
  taskQueue: string,
): Promise<AgentSummary[]> {
  const records = await db.agents.collection
    .find<Pick<AgentRecord, 'summary' | 'seenAt' | 'goneAt'> & { tracked: boolean }>(
      { tenant: { $in: [tenant, ALL_TENANTS] }, taskQueue },
      {
        projection: { summary: 1, seenAt: 1, goneAt: 1, tracked: { $gt: ['$profileJson', null] } },
      },
    )
    .sort({ 'summary.id': 1 })
    .toArray();
  const newest = Math.max(...records.map(({ seenAt }) => seenAt.getTime()));
  return records
    .filter(({ seenAt, goneAt, tracked }) =>
      // A worker of an earlier release registers its agents, and not itself.
      !tracked || (goneAt && seenAt > goneAt)
        ? newest - seenAt.getTime() < LIVE_MS
        : !goneAt || newest < goneAt.getTime(),
    )
    .map(({ summary }) => summary);
}

/** Undefined when a worker of an earlier release has registered the agent. */
export async function findProfile(
  db: Database,
  taskQueue: string,
  agentId: string,
): Promise<AgentProfile | undefined> {
  const record = await db.agents
    .findOne({ tenant: ALL_TENANTS, taskQueue, 'summary.id': agentId }, 'profileJson')
    .lean();
  return record?.profileJson ? (JSON.parse(record.profileJson) as AgentProfile) : undefined;
}
