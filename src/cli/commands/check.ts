import type { Definition } from '../../activities/runtime.js';
import { findSkills } from '../../plugins/skills/find-skills.js';
import { isAgent } from '../../sdk/define-agent.js';
import { loadAgents } from '../../worker/load-agents.js';
import { print } from '../print.js';

export interface CheckOptions {
  agents: string;
}

export async function run(options: CheckOptions): Promise<void> {
  const agents = await loadAgents(options.agents, (line) => console.warn(`Warning: ${line}`));
  await print((await Promise.all(agents.map(describe))).join('\n'));
}

async function describe(agent: Definition): Promise<string> {
  const heading = agent.description ? `${agent.id}: ${agent.description}` : agent.id;
  if (!isAgent(agent)) return heading;
  const models = [agent.model ?? [], agent.fallbackModels ?? []].flat();
  const { skills } = await findSkills(agent.skills ?? []);
  const lists = {
    models: models.map((model) => (typeof model === 'string' ? model : model.modelId)),
    tools: Object.keys(agent.tools ?? {}),
    'MCP servers': Object.keys(agent.mcpServers ?? {}),
    skills: skills.map(({ name }) => name),
  };
  const lines = Object.entries(lists)
    .filter(([, names]) => names.length > 0)
    .map(([title, names]) => `  ${title}: ${names.join(', ')}`);
  return [heading, ...lines].join('\n');
}
