import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import type { Definition } from '../activities/runtime.js';
import { newId } from '../protocol/ids.js';
import type { WorkerSettings } from '../protocol/settings.js';
import { noteAbsentAgents, registerAgents, type AgentDescription } from '../storage/agents.js';
import type { Database } from '../storage/database.js';
import { registerPrompts } from '../storage/prompts.js';
import { VERSION } from '../storage/version.js';
import { registerWorker, unregisterWorker } from '../storage/workers.js';
import { promptsOf } from './agent-prompts.js';
import { describeAgent } from './describe-agent.js';

/** The task queue that only workers with just these agents poll. */
export function ownQueueOf(taskQueue: string, agentIds: Iterable<string>): string {
  const digest = createHash('sha256').update([...agentIds].sort().join(' '));
  return `${taskQueue}-agents_${digest.digest('hex').slice(0, 12)}`;
}

/** Tells the installation, again and again, that this worker is up and what it has. */
export class Registration {
  readonly workerId = newId('worker');
  private readonly startedAt = new Date();
  private descriptions: AgentDescription[] | undefined;
  private renewal: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly db: Database,
    private readonly settings: WorkerSettings,
    private readonly definitions: ReadonlyMap<string, Definition>,
    private readonly ownQueue: string | undefined,
  ) {}

  renew(): Promise<void> {
    const renewal = this.register();
    this.renewal = renewal.catch(() => {});
    return renewal;
  }

  /** No more work is sent here. Never rejects, since the record also runs out by itself. */
  async withdraw(): Promise<void> {
    await this.renewal;
    const { taskQueue } = this.settings;
    await unregisterWorker(this.db, { taskQueue, workerId: this.workerId }).catch(() => {});
  }

  private async register(): Promise<void> {
    const { db, workerId, startedAt, ownQueue } = this;
    const { taskQueue, agentAbsenceMs } = this.settings;
    const definitions = [...this.definitions.values()];
    this.descriptions ??= await Promise.all(definitions.map(describeAgent));
    await registerPrompts(db, taskQueue, promptsOf(definitions));
    await registerWorker(db, {
      taskQueue,
      workerId,
      name: `${process.pid}@${hostname()}`,
      version: VERSION,
      agentIds: [...this.definitions.keys()],
      ownQueue,
      takesHeadStarts: this.settings.maxHeadStarts > 0,
      startedAt,
    });
    await noteAbsentAgents(db, taskQueue, agentAbsenceMs);
    await registerAgents(db, taskQueue, this.descriptions);
  }
}
