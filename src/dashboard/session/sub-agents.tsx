import { Bot } from 'lucide-react';
import type { ReactNode } from 'react';
import type { OverviewPage } from '../../protocol/overview.js';
import { OVERVIEW } from '../api/paths.js';
import { OFTEN_MS, useResource } from '../api/use-resource.js';
import { SessionTable } from '../sessions/session-table.js';
import { useAddress } from '../shell/address.js';
import { EmptyState } from '../ui/empty-state.js';
import { Loaded } from '../ui/loaded.js';
import { Pager } from '../ui/pager.js';
import type { SessionProps } from './use-session.js';

export function SubAgents({ session: { row } }: SessionProps): ReactNode {
  const { cursor } = useAddress().query;
  const page = useResource<OverviewPage>(OVERVIEW, {
    query: { parent: row.id, cursor },
    everyMs: OFTEN_MS,
  });
  return (
    <Loaded resource={page} what="the sub-agents">
      {({ data, nextCursor }) => (
        <>
          {data.length > 0 ? (
            <SessionTable label="Sub-agents" rows={data} />
          ) : (
            <EmptyState icon={Bot} title="No sub-agents">
              <p>Each agent that this one calls gets a session of its own, which appears here.</p>
            </EmptyState>
          )}
          <Pager nextCursor={nextCursor} />
        </>
      )}
    </Loaded>
  );
}
