import { List, SearchX } from 'lucide-react';
import type { ReactNode } from 'react';
import useSWR from 'swr';
import type { OverviewPage } from '../../protocol/overview.js';
import { OVERVIEW } from '../api/paths.js';
import { OFTEN_MS, useApi } from '../api/use-resource.js';
import { addressOf, playgroundAddress, useAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Page } from '../shell/page.js';
import { EmptyState } from '../ui/empty-state.js';
import { Loaded } from '../ui/loaded.js';
import { Pager } from '../ui/pager.js';
import { overviewQuery, SessionFilters } from './session-filters.js';
import { SessionTable } from './session-table.js';

export function SessionsPage(): ReactNode {
  const { http } = useApi();
  const { query } = useAddress();
  const page = useSWR<OverviewPage, unknown>(
    ['sessions', query],
    () => http.json<OverviewPage>({ path: OVERVIEW, query: overviewQuery(query) }),
    { refreshInterval: OFTEN_MS },
  );
  const isFiltered = Object.keys(query).length > 0;

  return (
    <Page title="Sessions">
      <SessionFilters />
      <Loaded resource={page} what="the sessions">
        {({ data, nextCursor }) => (
          <>
            {data.length > 0 && <SessionTable label="Sessions" rows={data} />}
            {data.length === 0 && (isFiltered ? <NoMatch /> : <NoSessions />)}
            <Pager nextCursor={nextCursor} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function NoMatch(): ReactNode {
  return (
    <EmptyState icon={SearchX} title="No session matches">
      <p>A chat id matches from its start. A session id or a tag must be whole.</p>
      <Link className="button" href={addressOf(['sessions'])}>
        Clear the filters
      </Link>
    </EmptyState>
  );
}

function NoSessions(): ReactNode {
  return (
    <EmptyState icon={List} title="No sessions yet">
      <p>Each conversation appears here as soon as it begins.</p>
      <Link className="button" href={playgroundAddress()}>
        Start one in the playground
      </Link>
    </EmptyState>
  );
}
