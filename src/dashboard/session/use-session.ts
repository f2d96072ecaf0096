import type { AgentDetails, SessionRow } from '../../protocol/overview.js';
import type { Session, Status } from '../../protocol/session-responses.js';
import type { TimelinePage, TurnTimeline } from '../../protocol/timeline.js';
import { isNotFound } from '../api/api-error.js';
import { agentPath, sessionPath } from '../api/paths.js';
import { OFTEN_MS, useResource } from '../api/use-resource.js';

/** Enough to get past the turns of hooks, which may follow a reply. */
const RECENT_TURNS = 4;

/** All but the row are absent until the server has answered. */
export interface OpenSession {
  row: SessionRow;
  /** Changes whenever a turn begins or ends. */
  version: string;
  details?: Session;
  status?: Status;
  statusError?: unknown;
  agent?: AgentDetails;
  /** The live ones that have its agent. */
  workerCount?: number;
  /** Up to the unfinished one, oldest first. */
  recentTurns?: TurnTimeline[];
}

export interface SessionProps {
  session: OpenSession;
}

export function useSession(row: SessionRow): OpenSession {
  const { id, condition, turns, updatedAt } = row;
  const version = `${condition} ${turns} ${updatedAt}`;
  const status = useResource<Status>(sessionPath(id, 'status'), { everyMs: OFTEN_MS, version });
  const agent = useResource<AgentDetails>(agentPath(row.agentId), { everyMs: OFTEN_MS });
  const timeline = useResource<TimelinePage>(sessionPath(id, 'timeline'), {
    query: { before: turns + 1, limit: RECENT_TURNS },
    everyMs: condition === 'busy' ? OFTEN_MS : undefined,
    version,
  });
  return {
    row,
    version,
    details: useResource<Session>(sessionPath(id), { version }).data,
    // An old status would tell of a cause that may be gone.
    status: status.error ? undefined : status.data,
    statusError: status.error,
    agent: agent.data,
    workerCount: isNotFound(agent.error) ? 0 : agent.data?.workers.length,
    recentTurns: timeline.data?.turns,
  };
}

export function unfinishedTurn({ status, recentTurns }: OpenSession): TurnTimeline | undefined {
  return recentTurns?.find(({ turn }) => turn === status?.turn);
}
