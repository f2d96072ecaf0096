import { stat } from 'node:fs/promises';
import { extname, resolve } from 'node:path';
import { createJiti } from 'jiti';
import type { Definition } from '../activities/runtime.js';
import { errorText, SetupError } from '../protocol/errors.js';
import { isAgent } from '../sdk/define-agent.js';
import { isSessionHandler } from '../sdk/define-session.js';

const JSON_EXTENSIONS = ['.json', '.jsonc'];
const EXTENSIONS = ['.ts', '.mts', '.js', '.mjs', ...JSON_EXTENSIONS];

/** Loads the agents that a module exports by default, or that a JSON file describes. */
export async function loadAgents(
  file: string,
  onWarning?: (line: string) => void,
): Promise<Definition[]> {
  const path = resolve(file);
  const found = await stat(path).catch(() => undefined);
  if (!found?.isFile()) throw new SetupError(`There is no agents file at ${path}.`);
  if (JSON_EXTENSIONS.includes(extname(path).toLowerCase())) {
    const { loadJsonAgents } = await import('./json-agents/index.js');
    return loadJsonAgents(path, { onWarning });
  }
  if (!EXTENSIONS.includes(extname(path))) {
    throw new SetupError(
      `The agents file must be one of ${EXTENSIONS.join(', ')}, and ${path} is not.`,
    );
  }

  let exported: unknown;
  try {
    exported = await createJiti(import.meta.url).import(path, { default: true });
  } catch (cause) {
    throw new SetupError(`${path} could not be loaded: ${errorText(cause)}`, { cause });
  }

  const agents: unknown[] = Array.isArray(exported) ? exported : [exported];
  if (agents.length === 0 || !agents.every((agent) => isAgent(agent) || isSessionHandler(agent))) {
    throw new SetupError(
      `The default export of ${path} must be the result of defineAgent() or defineSession(), or an array of them.`,
    );
  }
  const repeated = agents.find(
    ({ id }, index) => agents.findIndex((other) => other.id === id) < index,
  );
  if (repeated) throw new SetupError(`${path} has two agents with the id "${repeated.id}".`);
  return agents;
}
