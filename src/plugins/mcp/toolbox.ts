import type { ToolSet, UIMessage } from 'ai';
import type { Agent } from '../../sdk/define-agent.js';
import { plainToolName } from '../../sdk/plugins.js';
import type { PluginLog } from '../log.js';
import { unmatched } from '../name-lists.js';
import { offeredTools, standIn, type NamedServer } from './tools.js';

const LISTS = ['allow', 'exclude', 'needsApproval', 'retrySafe'] as const;

/** One agent's MCP servers. */
export class Toolbox {
  // The same object for as long as the lists stay, because prompts are cached by an agent's tools.
  private built: { lists: unknown[]; agent: Agent } | undefined;

  constructor(
    private readonly servers: NamedServer[],
    private readonly log: PluginLog,
  ) {}

  async addTo(agent: Agent): Promise<Agent> {
    await Promise.all(this.servers.map(({ connection }) => connection.settled()));
    const lists = this.servers.map(({ connection }) => connection.tools);
    if (!this.built?.lists.every((list, at) => list === lists[at]))
      this.built = { lists, agent: this.build(agent) };
    return this.built.agent;
  }

  private build(agent: Agent): Agent {
    const tools = new Map(Object.entries(agent.tools ?? {}));
    const policies = new Map(Object.entries(agent.toolPolicies ?? {}));
    for (const server of this.servers) {
      const about = { agentId: agent.id, mcpServer: server.name };
      const listed = server.connection.tools?.flatMap(({ name }) => [name, plainToolName(name)]);
      for (const setting of LISTS) {
        const names = listed ? unmatched(server.settings[setting], listed) : [];
        if (names.length > 0)
          this.log.warn({ ...about, setting, names }, 'the MCP server has no such tools');
      }
      for (const { name, tool, policy } of offeredTools(server)) {
        if (tools.has(name)) {
          this.log.warn(
            { ...about, toolName: name },
            'an MCP tool is left out, as its name is taken',
          );
          continue;
        }
        tools.set(name, tool);
        policies.set(name, { ...policy, ...policies.get(name) });
      }
    }
    const isWhole = this.servers.every(({ connection }) => connection.tools);
    const names = [...policies.keys(), ...Object.keys(agent.needsApproval ?? {})].filter(
      (name) => !tools.has(name),
    );
    if (isWhole && names.length > 0 && !agent.prepareCall)
      this.log.warn({ agentId: agent.id, names }, 'the agent has settings for tools that it lacks');
    return {
      ...agent,
      tools: Object.fromEntries(tools),
      toolPolicies: Object.fromEntries(policies),
    };
  }
}

/** Adds a stand-in for each MCP tool in `messages` that the agent lacks now. */
export function withStandIns(agent: Agent, messages: UIMessage[]): Agent {
  const tools = agent.tools ?? {};
  const added = new Map<string, ToolSet[string]>();
  for (const part of messages.flatMap(({ parts }) => parts)) {
    if (part.type !== 'dynamic-tool') continue;
    const { toolName, toolMetadata, state } = part;
    const server = toolMetadata?.mcpServer;
    if (typeof server !== 'string') continue;
    // What was approved for one server must not run on another that has the same name for a tool.
    const hasMoved =
      state.startsWith('approval-') && tools[toolName]?.metadata?.mcpServer !== server;
    if (hasMoved || !Object.hasOwn(tools, toolName)) added.set(toolName, standIn(server));
  }
  return added.size > 0 ? { ...agent, tools: { ...tools, ...Object.fromEntries(added) } } : agent;
}
