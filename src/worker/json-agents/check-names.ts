// A name that fits nothing is most often misspelt, and then its list does not do what was meant.
import { isListed, remaindersOf } from '../../plugins/name-lists.js';
import { prefixOf } from '../../sdk/plugins.js';
import { SANDBOX_TOOLS } from '../../sdk/sandbox-tools.js';
import { ANY_AGENT, type Delegate } from './delegates.js';
import type { Kit } from './equipment.js';
import { suggestion } from './parse.js';
import type { LocalEntry } from './schema.js';
import { SKILL_TOOLS } from './skills.js';
import type { Path, Source } from './source.js';

export interface Names {
  kit: Kit;
  delegates: Delegate[];
  skills: string[];
}

export function checkNames(entry: LocalEntry, at: Path, names: Names, source: Source): void {
  const { kit, delegates, skills } = names;
  const agents = delegates.map(({ id }) => id);
  const tools = [
    ...Object.keys({ ...kit.tools, ...(kit.sandbox && SANDBOX_TOOLS) }),
    ...(kit.skillFolders.length > 0 ? Object.entries(SKILL_TOOLS).flat() : []),
    ...delegates.map(({ toolName }) => toolName),
    ANY_AGENT,
  ];
  // Only a running server can tell its tools.
  const prefixes = Object.entries(kit.mcpServers).map(([name, server]) => prefixOf(name, server));

  const check = (kind: 'tool' | 'skill' | 'agent', name: string, path: Path): void => {
    const known = { tool: tools, skill: skills, agent: agents }[kind];
    if (known.some((other) => isListed([name], other))) return;
    if (kind === 'tool' && prefixes.some((prefix) => remaindersOf([name], prefix).some(Boolean)))
      return;
    const message = `there is no ${kind} "${name}"${suggestion(name, known)}`;
    // The file has all agents, but it may be shared with a program that has further tools.
    if (kind === 'agent' && !name.includes('*')) source.refuse(path, message);
    else source.warn(path, message);
  };

  for (const kind of ['tool', 'skill', 'agent'] as const)
    for (const field of [`allowed_${kind}s`, `excluded_${kind}s`] as const)
      entry[field]?.forEach((name, index) => check(kind, name, [...at, field, index]));
  entry.needs_approval?.forEach((name, index) =>
    check('tool', name, [...at, 'needs_approval', index]),
  );
  entry.stop_condition_specs?.forEach((spec, index) => {
    if (spec.type === 'stop_on_tool')
      check('tool', spec.tool_name, [...at, 'stop_condition_specs', index, 'tool_name']);
  });

  for (const { id, toolName } of delegates)
    if (id !== entry.id && Object.hasOwn(kit.tools, toolName))
      source.refuse(at, `the tool "${toolName}" has the name of the one for the agent "${id}"`);
}
