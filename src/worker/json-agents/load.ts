import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { LanguageModel, ToolSet } from 'ai';
import { findSkills } from '../../plugins/skills/find-skills.js';
import { loadMcpLibrary } from '../../plugins/mcp/link.js';
import { errorText } from '../../protocol/errors.js';
import { loadA2aSdk } from '../../sdk/a2a-remote.js';
import type { Agent } from '../../sdk/define-agent.js';
import { checkNames } from './check-names.js';
import { delegatesOf, delegateTo, type Delegate } from './delegates.js';
import { kitOf, type Kit } from './equipment.js';
import { localAgent } from './local-agent.js';
import { Models } from './models.js';
import { Modules } from './modules.js';
import { parseAgentsFile } from './parse.js';
import type { AgentsFile, LocalEntry } from './schema.js';
import { Source, type Path } from './source.js';

export interface JsonAgentsOptions {
  /** For every entry, as its lists allow. */
  tools?: ToolSet;
  /** Names that `model` and `fallback_models` may give. `default` is for an entry without one. */
  models?: Record<string, LanguageModel>;
  /** Further agents to which the entries may hand work. Export them too. */
  agents?: Pick<Agent, 'id' | 'description'>[];
  /** Where `${NAME}` and providers' keys come from. Default: `process.env`. */
  env?: Record<string, string | undefined>;
  /** Default: `console.warn`. */
  onWarning?: (line: string) => void;
}

/** The local agents of a JSON file. It throws with a line for each mistake that it has found. */
export async function loadJsonAgents(
  path: string | URL,
  options: JsonAgentsOptions = {},
): Promise<Agent[]> {
  const { env = process.env, onWarning = console.warn } = options;
  const source = await Source.read(resolve(typeof path === 'string' ? path : fileURLToPath(path)));
  const file = parseAgentsFile(source, env);
  const modules = new Modules(source);
  const models = new Models(source, file, modules, env, options.models);
  const delegates = await allDelegates(file, options.agents ?? [], source);
  const given: Kit = { tools: options.tools ?? {}, mcpServers: {}, skillFolders: [] };
  const shared = await kitOf(file, [], given, { source, modules });

  const plans: { entry: LocalEntry; chosen: (LanguageModel | undefined)[]; kit: Kit }[] = [];
  for (const [index, entry] of file.agents.entries()) {
    if (entry.kind === 'a2a') continue;
    const at = ['agents', index];
    const chosen = [await models.named(entry.model, [...at, 'model'])];
    for (const [place, name] of (entry.fallback_models ?? []).entries())
      chosen.push(await models.named(name, [...at, 'fallback_models', place]));
    const kit = await kitOf(entry, at, shared, { source, modules });
    if (Object.keys(kit.mcpServers).length > 0)
      await need(
        loadMcpLibrary,
        entry.mcp_servers ? [...at, 'mcp_servers'] : ['mcp_servers'],
        source,
      );
    const skills = await skillNames(
      entry,
      kit,
      entry.skills ? [...at, 'skills'] : ['skills'],
      source,
    );
    checkNames(entry, at, { kit, delegates, skills }, source);
    plans.push({ entry, chosen, kit });
  }
  if (plans.length === 0)
    source.refuse(['agents'], 'needs a local agent; a remote one only takes work from those');
  source.throwMistakes();

  for (const [index, { kind }] of file.agents.entries()) {
    const isUsed = plans.some(
      ({ entry }) => delegates[index]!.toolName in delegatesOf(entry, delegates),
    );
    if (kind === 'a2a' && !isUsed)
      source.warn(['agents', index], 'no local agent may use this one');
  }
  for (const line of source.warningLines()) onWarning(line);
  return plans.map(({ entry, chosen, kit }) =>
    localAgent(entry, chosen as LanguageModel[], kit, delegates),
  );
}

/** The file's own come first, in its order. */
async function allDelegates(
  { agents }: AgentsFile,
  others: Pick<Agent, 'id' | 'description'>[],
  source: Source,
): Promise<Delegate[]> {
  const delegates = [...agents, ...others].map(delegateTo);
  for (const [index, { id, kind }] of agents.entries()) {
    const { toolName } = delegates[index]!;
    const twin = delegates.find(
      (other, place) =>
        other.toolName === toolName &&
        (place >= agents.length || (place < index && other.id !== id)),
    );
    if (twin)
      source.refuse(
        ['agents', index, 'id'],
        `the agent "${twin.id}" has the tool name ${toolName} too`,
      );
    if (kind === 'a2a') await need(loadA2aSdk, ['agents', index, 'kind'], source);
  }
  return delegates;
}

async function need(load: () => Promise<unknown>, at: Path, source: Source): Promise<void> {
  await load().catch((error: unknown) => source.refuse(at, errorText(error)));
}

/** With those that are excluded, which are known without being usable. */
async function skillNames(
  entry: LocalEntry,
  kit: Kit,
  at: Path,
  source: Source,
): Promise<string[]> {
  const { allowed_skills: allow, excluded_skills: exclude } = entry;
  const folders = kit.skillFolders;
  const namesOf = async (lists: object): Promise<string[]> =>
    (await findSkills({ folders, ...lists })).skills.map(({ name }) => name);
  const named = [...(allow ?? []), ...(exclude ?? [])];
  try {
    await namesOf({ allow, exclude });
  } catch (error) {
    source.refuse(at, errorText(error));
  }
  // A skill that is broken has no name to compare with, and may be excluded for that.
  return named.length === 0 ? [] : namesOf({}).catch(() => named);
}
