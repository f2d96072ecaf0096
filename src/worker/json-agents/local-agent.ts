// A local entry as a definition.
import type { LanguageModel } from 'ai';
import { isAllowed, isListed } from '../../plugins/name-lists.js';
import { defineAgent, type Agent } from '../../sdk/define-agent.js';
import { SANDBOX_TOOLS } from '../../sdk/sandbox-tools.js';
import { ANY_AGENT, delegatesOf, type Delegate } from './delegates.js';
import type { Kit } from './equipment.js';
import { mcpServersFor } from './mcp-servers.js';
import type { LocalEntry } from './schema.js';
import { namesSkillTool, SKILL_TOOLS, skillsOf } from './skills.js';
import { stopConditionsOf } from './stops.js';

const EXECUTION = {
  sequential: 'sequential',
  parallel_batch_approval: 'batch',
  parallel_streaming: 'parallel',
} as const;

export function localAgent(
  entry: LocalEntry,
  [model, ...fallbackModels]: LanguageModel[],
  kit: Kit,
  delegates: Delegate[],
): Agent {
  const { sandbox } = kit;
  const allowed = <Value>(all: Record<string, Value> = {}): Record<string, Value> =>
    Object.fromEntries(
      Object.entries(all).filter(([name]) =>
        isAllowed({ allow: entry.allowed_tools, exclude: entry.excluded_tools }, name),
      ),
    );
  const skills = skillsOf(entry, kit.skillFolders);
  const mcpServers = mcpServersFor(entry, kit.mcpServers);
  const agentTools = delegatesOf(entry, delegates);
  const tools = { ...allowed(kit.tools), ...agentTools };
  const offered = { ...(sandbox && allowed(SANDBOX_TOOLS)), ...tools };

  const asked = entry.needs_approval ?? [];
  const needingApproval = [
    ...Object.keys(offered).filter((name) => isListed(asked, name)),
    ...(asked.includes(ANY_AGENT) ? Object.keys(agentTools) : []),
    ...(Object.keys(SKILL_TOOLS) as (keyof typeof SKILL_TOOLS)[]).filter(
      (name) => skills && namesSkillTool(asked, name) && (sandbox || name !== 'run_skill_script'),
    ),
  ];
  const agent = defineAgent({
    id: entry.id,
    description: entry.description || entry.name || undefined,
    model,
    ...(fallbackModels.length > 0 && { fallbackModels }),
    instructions: entry.system_prompt || undefined,
    stopWhen: stopConditionsOf(entry),
    maxConcurrentTurns: entry.max_concurrent_turns || undefined,
    toolExecution: EXECUTION[entry.tool_execution_mode ?? 'parallel_streaming'],
    ...(Object.keys(tools).length > 0 && { tools }),
    needsApproval: Object.fromEntries(needingApproval.map((name) => [name, true])),
    ...(Object.keys(mcpServers).length > 0 && { mcpServers }),
    ...(skills && { skills }),
    ...(sandbox && { sandbox }),
  }) as Agent;
  // `sandbox` has brought all of its tools.
  return sandbox
    ? Object.freeze({ ...agent, tools: offered, toolPolicies: allowed(agent.toolPolicies) })
    : agent;
}
