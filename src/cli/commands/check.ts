import type { Definition } from '../../activities/runtime.js';
import { loadMcpLibrary } from '../../plugins/mcp/link.js';
import { findSkills } from '../../plugins/skills/find-skills.js';
import { isAgent } from '../../sdk/define-agent.js';
import { promptsOf } from '../../worker/agent-prompts.js';
import { loadAgents } from '../../worker/load-agents.js';
import { withSubAgents } from '../../worker/with-sub-agents.js';
import { print } from '../print.js';

export interface CheckOptions {
  agents: string;
}

/** Refuses what a worker would refuse in the agents, short of starting a server or a sandbox. */
export async function run(options: CheckOptions): Promise<void> {
  // Agents may share a skill, and with it its warnings.
  const warnings = new Set<string>();
  const warn = (line: string): void => void warnings.add(line);
  const agents = [...withSubAgents(await loadAgents(options.agents, warn)).values()];
  promptsOf(agents);
  const descriptions = await Promise.all(agents.map((agent) => describe(agent, warn)));
  for (const line of warnings) console.warn(`Warning: ${line}`);
  await print(descriptions.join('\n'));
}

async function describe(agent: Definition, warn: (line: string) => void): Promise<string> {
  const heading = agent.description ? `${agent.id}: ${agent.description}` : agent.id;
  if (!isAgent(agent)) return heading;
  const models = [agent.model ?? [], agent.fallbackModels ?? []].flat();
  const { skills, warnings } = await findSkills(agent.skills ?? []);
  for (const line of warnings) warn(line);
  const servers = Object.keys(agent.mcpServers ?? {});
  if (servers.length > 0) await loadMcpLibrary();
  const lists = {
    models: models.map((model) => (typeof model === 'string' ? model : model.modelId)),
    tools: Object.keys(agent.tools ?? {}),
    'MCP servers': servers,
    skills: skills.map(({ name }) => name),
    prompts: (agent.prompts ?? []).map(({ id }) => id),
  };
  const lines = Object.entries(lists)
    .filter(([, names]) => names.length > 0)
    .map(([title, names]) => `  ${title}: ${names.join(', ')}`);
  return [heading, ...lines].join('\n');
}
