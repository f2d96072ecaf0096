import type { Tool, ToolSet } from 'ai';
import type { Modules } from './modules.js';
import type { Path, Source } from './source.js';

/** A field that is one path or several, each with its place. */
export function pathsIn(field: string | string[] | undefined, at: Path): [string, Path][] {
  if (typeof field === 'string') return [[field, at]];
  return (field ?? []).map((path, index) => [path, [...at, index]]);
}

/** The tools that modules export by name, or in an object that is their default export. */
export async function toolsFrom(
  paths: [string, Path][],
  modules: Modules,
  source: Source,
): Promise<ToolSet> {
  const tools = new Map<string, Tool>();
  for (const [path, at] of paths) {
    const exports = await modules.file(path, at);
    if (!exports) continue;
    const { default: set, ...named } = exports;
    const found = Object.entries({ ...named, ...(set as object) }).filter(
      (entry): entry is [string, Tool] => isTool(entry[1]),
    );
    if (found.length === 0)
      source.refuse(at, 'the module exports no tool, by name or in a default object');
    for (const [name, tool] of found) {
      if ((tools.get(name) ?? tool) !== tool)
        source.refuse(at, `an earlier module has a tool "${name}" too`);
      tools.set(name, tool);
    }
  }
  return Object.fromEntries(tools);
}

function isTool(value: unknown): boolean {
  return typeof value === 'object' && value !== null && 'inputSchema' in value;
}
