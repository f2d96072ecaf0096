import { useEffect, useState } from 'react';
import type { AgentSummary } from '../../protocol/chat-responses.js';
import { backOffMs } from '../../sdk/client/waiting.js';
import type { ApiClient } from '../api/api-client.js';
import { describeError } from '../api/api-error.js';

export interface Agents {
  /** Absent until the server has answered. */
  list?: AgentSummary[];
  problem?: string;
}

/** Keeps asking until there is an agent, because a worker may start after the page is opened. */
export function useAgents(api: ApiClient): Agents {
  const [agents, setAgents] = useState<Agents>({});

  useEffect(() => {
    let isCurrent = true;
    let timer: ReturnType<typeof setTimeout> | undefined;

    async function load(attempt: number): Promise<void> {
      const next: Agents = await api.agents().then(
        (list) => ({ list }),
        (error) => ({ problem: describeError(error) }),
      );
      if (!isCurrent) return;
      setAgents(next);
      if (!next.list?.length) timer = setTimeout(() => void load(attempt + 1), backOffMs(attempt));
    }

    void load(1);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [api]);

  return agents;
}
