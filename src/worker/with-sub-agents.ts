import type { Definition } from '../activities/runtime.js';
import { SetupError } from '../protocol/errors.js';
import { isAgent } from '../sdk/define-agent.js';
import { subAgentOf } from '../sdk/sub-agent.js';

/** By id, the listed definitions and every agent that one of them uses as a tool. */
export function withSubAgents(listed: Definition[]): Map<string, Definition> {
  const all = new Map(listed.map((definition) => [definition.id, definition]));
  const named: [user: string, id: string][] = [];
  // A map's iterator reaches what is added meanwhile.
  for (const user of all.values()) {
    for (const agent of Object.values((isAgent(user) && user.tools) || {}).map(subAgentOf)) {
      if (agent === undefined) continue;
      if (typeof agent === 'string') named.push([user.id, agent]);
      else if (!isAgent(agent))
        throw new SetupError(`A sub-agent of "${user.id}" is no result of defineAgent().`);
      else if ((all.get(agent.id) ?? agent) !== agent)
        throw new SetupError(`There are two agents with the id "${agent.id}".`);
      else all.set(agent.id, agent);
    }
  }
  const [user, id] = named.find(([, id]) => !isAgent(all.get(id))) ?? [];
  if (id !== undefined)
    throw new SetupError(`"${user}" uses the sub-agent "${id}", and there is no such agent.`);
  return all;
}
