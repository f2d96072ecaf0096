import type { Definition } from '../../activities/runtime.js';
import { findSkills } from '../../plugins/skills/find-skills.js';
import { isAgent } from '../../sdk/define-agent.js';
import { requireAgentsFile } from '../agents-file.js';
import { checkedAgents } from '../checked-agents.js';
import { print, printJson } from '../print.js';
import { inert } from '../terminal/inert.js';

export interface CheckOptions {
  agents?: string;
  json?: boolean;
}

type Lists = Record<'models' | 'tools' | 'mcpServers' | 'skills' | 'prompts', string[]>;
type Outline = { id: string; description: string | null } & Partial<Lists>;

export async function run(options: CheckOptions): Promise<void> {
  // What the author's modules print must not spoil the JSON.
  if (options.json) globalThis.console = new console.Console(process.stderr);
  const { all, warnings } = await checkedAgents(requireAgentsFile(options.agents));
  const agents = await Promise.all(all.map(outlineOf));
  if (options.json) return printJson({ agents, warnings });
  for (const line of warnings) console.warn(inert(`Warning: ${line}`));
  await print(inert(agents.map(describe).join('\n')));
}

async function outlineOf(agent: Definition): Promise<Outline> {
  const heading = { id: agent.id, description: agent.description ?? null };
  if (!isAgent(agent)) return heading;
  const models = [agent.model ?? [], agent.fallbackModels ?? []].flat();
  const { skills } = await findSkills(agent.skills ?? []);
  return {
    ...heading,
    models: models.map((model) => (typeof model === 'string' ? model : model.modelId)),
    tools: Object.keys(agent.tools ?? {}),
    mcpServers: Object.keys(agent.mcpServers ?? {}),
    skills: skills.map(({ name }) => name),
    prompts: (agent.prompts ?? []).map(({ id }) => id),
  };
}

function describe({ id, description, ...lists }: Outline): string {
  const lines = Object.entries(lists)
    .filter(([, names]) => names.length > 0)
    .map(([key, names]) => `  ${key === 'mcpServers' ? 'MCP servers' : key}: ${names.join(', ')}`);
  return [description ? `${id}: ${description}` : id, ...lines].join('\n');
}
