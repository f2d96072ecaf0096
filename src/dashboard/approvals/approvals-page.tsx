import { ShieldCheck } from 'lucide-react';
import type { ReactNode } from 'react';
import type { OpenCallList } from '../../protocol/control.js';
import { AgentSelect } from '../agents/agent-select.js';
import { OFTEN_MS, useResource } from '../api/use-resource.js';
import { useAddress } from '../shell/address.js';
import { Page } from '../shell/page.js';
import { EmptyState } from '../ui/empty-state.js';
import { Loaded } from '../ui/loaded.js';
import { Pager } from '../ui/pager.js';
import { PendingCalls } from './pending-call.js';

const SESSIONS_PER_PAGE = 20;

export function ApprovalsPage(): ReactNode {
  const { agent, cursor } = useAddress().query;
  const page = useResource<OpenCallList>('/api/v1/pending-calls', {
    query: { agent, cursor, limit: SESSIONS_PER_PAGE },
    everyMs: OFTEN_MS,
  });
  return (
    <Page title="Approvals">
      <div className="filters">
        <AgentSelect />
      </div>
      <Loaded resource={page} what="the pending calls">
        {({ data, nextCursor }) => (
          <>
            {data.length === 0 && (
              <EmptyState icon={ShieldCheck} title="Nothing waits for an answer">
                <p>
                  Tool calls that need an approval or a result appear here, the longest waiting
                  first.
                </p>
              </EmptyState>
            )}
            <PendingCalls calls={data} namesSessions />
            <Pager nextCursor={nextCursor} first="Longest waiting" next="Newer" />
          </>
        )}
      </Loaded>
    </Page>
  );
}
