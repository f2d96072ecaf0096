// The agents to which an entry may hand work, as tools.
import type { Tool, ToolSet } from 'ai';
import { isAllowed, isListed } from '../../plugins/name-lists.js';
import { a2aTool } from '../../sdk/a2a.js';
import type { Agent } from '../../sdk/define-agent.js';
import { subAgent } from '../../sdk/sub-agent.js';
import type { LocalEntry, RemoteEntry } from './schema.js';

/** Tirea's one tool for all delegation. In a list of tools it stands for all of these. */
export const ANY_AGENT = 'agent_run';
const MAX_TOOL_NAME = 64;

export interface Delegate {
  id: string;
  toolName: string;
  tool: Tool;
}

export function delegateTo(target: LocalEntry | RemoteEntry | Pick<Agent, 'id'>): Delegate {
  const { id, name, description } = target as Pick<LocalEntry, 'id' | 'name' | 'description'>;
  const about = `Hands a task to the agent "${name || id}", and gives its answer.`;
  const naming = { title: name || undefined, description: `${about} ${description ?? ''}`.trim() };
  const isRemote = 'kind' in target && target.kind === 'a2a';
  return {
    id,
    toolName: `agent_${id.replaceAll('.', '_')}`.slice(0, MAX_TOOL_NAME),
    tool: isRemote ? remoteTool(target, naming) : subAgent(id, naming),
  };
}

function remoteTool(entry: RemoteEntry, naming: { title?: string; description: string }): Tool {
  const { auth } = entry;
  return a2aTool({
    ...naming,
    endpoint: entry.endpoint,
    agentId: entry.remote_agent_id ?? entry.id,
    pollInterval: entry.poll_interval_ms,
    timeout: entry.timeout_ms,
    auth:
      auth?.kind === 'header'
        ? { header: auth.name, value: auth.value }
        : auth && { bearer: auth.token },
  });
}

/** An entry with `allowed_tools` must not get at the rest through another, unless it says so. */
export function delegatesOf(entry: LocalEntry, all: Delegate[]): ToolSet {
  const { allowed_agents, excluded_agents, allowed_tools, excluded_tools = [] } = entry;
  const chosen = all.filter(({ id, toolName }) => {
    const isIn = (list: string[]): boolean => isListed(list, toolName) || list.includes(ANY_AGENT);
    return (
      id !== entry.id &&
      isAllowed({ allow: allowed_agents, exclude: excluded_agents }, id) &&
      (allowed_agents !== undefined || !allowed_tools || isIn(allowed_tools)) &&
      !isIn(excluded_tools)
    );
  });
  return Object.fromEntries(chosen.map(({ toolName, tool }) => [toolName, tool]));
}
