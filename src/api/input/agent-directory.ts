import { LRUCache } from 'lru-cache';
import type { AgentSummary } from '../../protocol/chat-responses.js';
import { RequestError } from '../../protocol/errors.js';
import { listAgents } from '../../storage/agents.js';
import type { ApiContext } from '../context.js';

/** The agents that workers have registered. */
export class AgentDirectory {
  private readonly recent = new LRUCache<string, AgentSummary[]>({ max: 1_000, ttl: 5_000 });

  constructor(private readonly context: ApiContext) {}

  async list(tenant: string): Promise<AgentSummary[]> {
    const { services, settings } = this.context;
    const agents = await listAgents(services.db, tenant, settings.taskQueue);
    this.recent.set(tenant, agents);
    return agents;
  }

  async require(tenant: string, agentId: string): Promise<AgentSummary> {
    const isMeant = ({ id }: AgentSummary): boolean => id === agentId;
    const recent = this.recent.get(tenant);
    const agents = recent?.some(isMeant) ? recent : await this.list(tenant);
    const agent = agents.find(isMeant);
    if (agent) return agent;
    const known = agents.map(({ id }) => id);
    const hint =
      known.length > 0
        ? `Known agents: ${known.join(', ')}.`
        : 'No worker has registered any agent yet.';
    throw new RequestError(
      'unknown_agent',
      `There is no agent ${JSON.stringify(agentId)}. ${hint}`,
    );
  }
}
