import type { ReactNode } from 'react';
import type { AgentList } from '../../protocol/chat-responses.js';
import { AGENTS } from '../api/paths.js';
import { useResource } from '../api/use-resource.js';
import { useQuery } from '../shell/address.js';

/** Narrows the open page to one agent. */
export function AgentSelect(): ReactNode {
  const [{ agent }, change] = useQuery();
  const known = useResource<AgentList>(AGENTS).data?.data.map(({ id }) => id) ?? [];
  // An agent that is gone may still have sessions.
  const ids = new Set(agent ? [...known, agent] : known);
  return (
    <label className="field">
      Agent
      <select
        value={agent ?? ''}
        onChange={({ target }) => change({ agent: target.value, cursor: undefined })}
      >
        <option value="">All agents</option>
        {[...ids].map((id) => (
          <option key={id} value={id}>
            {id}
          </option>
        ))}
      </select>
    </label>
  );
}
