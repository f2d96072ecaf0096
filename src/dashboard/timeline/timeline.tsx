import { ChartNoAxesGantt } from 'lucide-react';
import type { ReactNode } from 'react';
import type { TimelinePage } from '../../protocol/timeline.js';
import { sessionPath } from '../api/paths.js';
import { OFTEN_MS, useResource } from '../api/use-resource.js';
import type { SessionProps } from '../session/use-session.js';
import { useAddress } from '../shell/address.js';
import { EmptyState } from '../ui/empty-state.js';
import { Loaded } from '../ui/loaded.js';
import { Pager } from '../ui/pager.js';
import { TurnCard } from './turn-card.js';

const TURNS_PER_PAGE = 10;
const KEYS = { queue: 'Queued', model: 'Model', tool: 'Tool', wait: 'Wait', failed: 'Failed' };

export function Timeline({ session: { row, status, version } }: SessionProps): ReactNode {
  const { cursor } = useAddress().query;
  const page = useResource<TimelinePage>(sessionPath(row.id, 'timeline'), {
    query: { limit: TURNS_PER_PAGE, before: cursor },
    everyMs: row.condition === 'busy' || status?.waits ? OFTEN_MS : undefined,
    version,
  });
  return (
    <Loaded resource={page} what="the timeline">
      {({ turns, nextCursor }) =>
        turns.length === 0 && !cursor ? (
          <EmptyState icon={ChartNoAxesGantt} title="No turns yet">
            <p>Each turn’s model calls, tools, retries and waits are drawn here as they happen.</p>
          </EmptyState>
        ) : (
          <div className="stack">
            <p className="legend">
              <span className="note">Newest first. Open a row for its details.</span>
              {Object.entries(KEYS).map(([className, label]) => (
                <span key={className} className={`key ${className}`}>
                  {label}
                </span>
              ))}
            </p>
            {turns.toReversed().map((turn) => (
              <TurnCard key={turn.turn} sessionId={row.id} turn={turn} />
            ))}
            <Pager nextCursor={nextCursor} />
          </div>
        )
      }
    </Loaded>
  );
}
