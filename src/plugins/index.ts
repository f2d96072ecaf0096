// Gives agents their skills and their MCP servers' tools. It needs none of the services.
import type { Agent } from '../sdk/define-agent.js';
import type { McpServer } from '../sdk/plugins.js';
import type { PluginLog } from './log.js';
import { McpConnection } from './mcp/connection.js';
import { loadMcpLibrary } from './mcp/link.js';
import { Toolbox } from './mcp/toolbox.js';
import { withSkills } from './skills/tools.js';

export { withStandIns } from './mcp/toolbox.js';
export { withoutStandIns } from './mcp/tools.js';
export { withSkillList } from './skills/tools.js';

const toolboxes = new WeakMap<Agent, Toolbox>();

export class Plugins {
  private readonly connections = new Map<string, McpConnection>();

  constructor(private readonly log: PluginLog) {}

  /**
   * Reads the agent's skills, and throws on a mistake in one. It begins to connect to the agent's
   * servers, and waits for none. Give the result to `withMcpTools` ahead of each step.
   */
  async equip(agent: Agent): Promise<Agent> {
    const skilled = agent.skills ? await withSkills(agent, this.log) : agent;
    const named = Object.entries<McpServer>(agent.mcpServers ?? {});
    if (named.length === 0) return skilled;
    await loadMcpLibrary();
    const servers = named.map(([name, settings]) => ({
      name,
      settings,
      connection: this.connectionTo(name, settings),
    }));
    const equipped = { ...skilled };
    toolboxes.set(equipped, new Toolbox(servers, this.log));
    return equipped;
  }

  async close(): Promise<void> {
    await Promise.all([...this.connections.values()].map((connection) => connection.close()));
  }

  private connectionTo(name: string, server: McpServer): McpConnection {
    const given: Record<string, unknown> = { ...server };
    const fields = ['command', 'args', 'env', 'cwd', 'url', 'headers', 'connectTimeoutMs'];
    const key = JSON.stringify([name, ...fields.map((field) => given[field])]);
    let connection = this.connections.get(key);
    if (!connection) {
      this.connections.set(key, (connection = new McpConnection(name, server, this.log)));
      void connection.settled();
    }
    return connection;
  }
}

/** An agent from `equip`, with the tools that its servers offer now. Any other comes back as it is. */
export async function withMcpTools<Given extends Agent | undefined>(
  agent: Given,
): Promise<Given | Agent> {
  return (agent && (await toolboxes.get(agent)?.addTo(agent))) ?? agent;
}
