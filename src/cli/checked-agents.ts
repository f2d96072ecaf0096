import type { Definition } from '../activities/runtime.js';
import { loadMcpLibrary } from '../plugins/mcp/link.js';
import { findSkills } from '../plugins/skills/find-skills.js';
import { isAgent } from '../sdk/define-agent.js';
import { promptsOf } from '../worker/agent-prompts.js';
import { loadAgents } from '../worker/load-agents.js';
import { withSubAgents } from '../worker/with-sub-agents.js';

export interface CheckedAgents {
  /** As the file lists them. */
  listed: Definition[];
  /** With their sub-agents. */
  all: Definition[];
  warnings: string[];
}

/** Refuses what a worker would refuse in the agents, short of starting a server or a sandbox. */
export async function checkedAgents(file: string): Promise<CheckedAgents> {
  // Agents may share a skill, and with it its warnings.
  const warnings = new Set<string>();
  const listed = await loadAgents(file, (line) => void warnings.add(line));
  const all = [...withSubAgents(listed).values()];
  promptsOf(all);
  for (const { skills = [], mcpServers = {} } of all.filter(isAgent)) {
    for (const line of (await findSkills(skills)).warnings) warnings.add(line);
    if (Object.keys(mcpServers).length > 0) await loadMcpLibrary();
  }
  return { listed, all, warnings: [...warnings] };
}
