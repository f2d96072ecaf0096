// Reads the fields that may stand at the top of the file and in an entry.
import { statSync } from 'node:fs';
import type { ToolSet } from 'ai';
import { docker } from '../../sandbox/drivers/docker.js';
import type { SandboxSettings } from '../../sdk/sandbox.js';
import { camelCased } from './casing.js';
import { mcpServersFrom, type McpServers } from './mcp-servers.js';
import type { Modules } from './modules.js';
import type { Equipment } from './schema.js';
import type { Path, Source } from './source.js';
import { pathsIn, toolsFrom } from './tool-modules.js';

export interface Kit {
  tools: ToolSet;
  mcpServers: McpServers;
  skillFolders: string[];
  sandbox?: SandboxSettings;
}

/** Adds to `base`. A tool or a server of the same name, or a sandbox, replaces that of `base`. */
export async function kitOf(
  fields: Equipment,
  at: Path,
  base: Kit,
  { source, modules }: { source: Source; modules: Modules },
): Promise<Kit> {
  const tools = await toolsFrom(pathsIn(fields.tools, [...at, 'tools']), modules, source);
  const servers = mcpServersFrom(fields.mcp_servers, [...at, 'mcp_servers'], source);
  const folders = pathsIn(fields.skills, [...at, 'skills']).flatMap(([path, place]) => {
    const folder = source.resolve(path);
    if (statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return [folder];
    return source.refuse(place, `there is no folder at ${folder}`) ?? [];
  });
  return {
    tools: { ...base.tools, ...tools },
    mcpServers: { ...base.mcpServers, ...servers },
    skillFolders: [...base.skillFolders, ...folders],
    sandbox:
      fields.sandbox === undefined
        ? base.sandbox
        : sandboxFrom(fields.sandbox, [...at, 'sandbox'], source),
  };
}

function sandboxFrom(
  given: NonNullable<Equipment['sandbox']>,
  at: Path,
  source: Source,
): SandboxSettings | undefined {
  if (typeof given === 'boolean') return given ? {} : undefined;
  const { driver, image, limits, ...rest } = given;
  if (image && driver !== 'docker') source.refuse([...at, 'image'], 'needs "driver": "docker"');
  return {
    ...camelCased(rest),
    ...(limits && { limits: camelCased(limits) }),
    ...(driver && { driver: driver === 'docker' ? docker({ image }) : driver }),
  };
}
