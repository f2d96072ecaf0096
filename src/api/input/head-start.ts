import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { offerHeadStart } from '../../storage/leads.js';
import type { SessionRecord } from '../../storage/records.js';
import { liveWorkers, type WorkerRecord } from '../../storage/workers.js';
import type { ApiContext } from '../context.js';

/** The signal is held back this long, as its work would compete with the start of the model call. */
const LEAD_MS = 15;

/** Tells a worker of a stored turn through Redis, which is quicker than the way through Temporal. */
export class HeadStarts {
  private readonly workers = new LRUCache<string, WorkerRecord[]>({
    max: 1,
    ttl: 2_000,
    allowStale: true,
    fetchMethod: (taskQueue) => liveWorkers(this.context.services.db, taskQueue),
  });

  constructor(private readonly context: ApiContext) {}

  /** Resolves when it is time for the signal, which begins the turn in any case. */
  async offer(session: SessionRecord, turn: number): Promise<void> {
    const due = sleep(LEAD_MS);
    const isHeard = this.tell(session, turn).catch(() => false);
    if (await Promise.race([isHeard, due])) await due;
  }

  private async tell(session: SessionRecord, turn: number): Promise<boolean> {
    const { services, settings } = this.context;
    const { tenant, sessionId, agentId } = session;
    if (session.kind !== 'chat' || turn !== session.turnsStored) return false;
    const live = (await this.workers.fetch(settings.taskQueue)) ?? [];
    const able = live
      .filter(({ takesHeadStarts, agentIds }) => takesHeadStarts && agentIds.includes(agentId))
      .map(({ workerId }) => workerId)
      .sort();
    // Always the same one, which has the history in memory.
    const usual = createHash('sha1').update(sessionId).digest().readUInt32BE() % able.length;
    const workerId = able.find((id) => id === session.workerId) ?? able[usual];
    const start = { tenant, sessionId, turn, agentId };
    return !!workerId && offerHeadStart(services.redis, workerId, start);
  }
}
