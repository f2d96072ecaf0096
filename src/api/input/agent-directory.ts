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

  async find(tenant: string, agentId: string): Promise<AgentSummary | undefined> {
    const isMeant = ({ id }: AgentSummary): boolean => id === agentId;
    return this.recent.get(tenant)?.find(isMeant) ?? (await this.list(tenant)).find(isMeant);
  }

  async require(tenant: string, agentId: string): Promise<AgentSummary> {
    const agent = await this.find(tenant, agentId);
    if (agent) return agent;
    const known = (this.recent.get(tenant) ?? []).map(({ id }) => id);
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
