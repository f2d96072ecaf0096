// `mcp_servers`, as the setting of `defineAgent`.
import { remaindersOf } from '../../plugins/name-lists.js';
import { mcpServersSchema, prefixOf, type McpServer } from '../../sdk/plugins.js';
import { camelCased, snakeCased } from './casing.js';
import type { Equipment, LocalEntry } from './schema.js';
import type { Path, Source } from './source.js';

export type McpServers = Record<string, McpServer>;

export function mcpServersFrom(
  given: Equipment['mcp_servers'],
  at: Path,
  source: Source,
): McpServers {
  const servers = Object.entries(given ?? {}).map(([name, { type, cwd, ...server }]) => {
    if (type && (type === 'stdio' ? server.url : server.command))
      source.refuse([...at, name, 'type'], `does not fit "${server.url ? 'url' : 'command'}"`);
    const folder = (cwd ?? server.command) && { cwd: source.resolve(cwd ?? '.') };
    return [name, { ...camelCased(server), ...folder }];
  });
  const all = Object.fromEntries(servers) as McpServers;
  for (const { path, message } of mcpServersSchema.safeParse(all).error?.issues ?? []) {
    const [name, field, ...rest] = path as Path;
    const below = field === undefined ? [] : [snakeCased(String(field)), ...rest];
    source.refuse([...at, name!, ...below], message);
  }
  return all;
}

/** An entry's lists name a server's tools with their prefix, and the server's own without. */
export function mcpServersFor(entry: LocalEntry, servers: McpServers): McpServers {
  const narrowed = Object.entries(servers).flatMap(([name, server]): [string, McpServer][] => {
    const own = (list: string[] = []): string[] =>
      remaindersOf(list, prefixOf(name, server)).filter(Boolean);
    const allow = entry.allowed_tools && own(entry.allowed_tools);
    const exclude = own(entry.excluded_tools);
    // A server of which the agent may use nothing is not started for it.
    if (allow?.length === 0 || exclude.includes('*')) return [];
    const needsApproval = server.needsApproval === true || [
      ...(server.needsApproval || []),
      ...own(entry.needs_approval),
    ];
    return [[name, { ...server, allow, exclude, needsApproval }]];
  });
  return Object.fromEntries(narrowed);
}
