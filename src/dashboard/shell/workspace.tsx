import { CircleAlert, Compass } from 'lucide-react';
import type { ReactNode } from 'react';
import { SWRConfig } from 'swr';
import { AgentPage } from '../agents/agent-page.js';
import { AgentsPage } from '../agents/agents-page.js';
import type { ApiClient } from '../api/api-client.js';
import { ApiContext, FETCHING } from '../api/use-resource.js';
import { ApprovalsPage } from '../approvals/approvals-page.js';
import { ChartsPage } from '../charts/charts-page.js';
import { Playground } from '../playground/playground.js';
import { SessionPage } from '../session/session-page.js';
import { SessionsPage } from '../sessions/sessions-page.js';
import { EmptyState } from '../ui/empty-state.js';
import { ErrorBoundary } from '../ui/error-boundary.js';
import { addressOf, useAddress } from './address.js';
import { Frame } from './frame.js';
import { Link } from './link.js';
import { Page } from './page.js';

interface Props {
  api: ApiClient;
  onSignOut: () => void;
}

export function Workspace({ api, onSignOut }: Props): ReactNode {
  const [section, id, tab] = useAddress().path;
  return (
    <ApiContext value={api}>
      <SWRConfig value={FETCHING}>
        {section === undefined ? (
          <Playground onSignOut={onSignOut} />
        ) : (
          <Frame onSignOut={onSignOut}>
            <ErrorBoundary key={`${section}/${id}`} fallback={<Broken />}>
              {pageAt(section, id, tab)}
            </ErrorBoundary>
          </Frame>
        )}
      </SWRConfig>
    </ApiContext>
  );
}

function pageAt(section: string, id: string | undefined, tab: string | undefined): ReactNode {
  // In a request's path, these would lead to another route.
  if (id === '.' || id === '..') return <NotFound />;
  if (section === 'sessions') return id ? <SessionPage name={id} tab={tab} /> : <SessionsPage />;
  if (section === 'agents') return id ? <AgentPage id={id} /> : <AgentsPage />;
  if (section === 'approvals') return <ApprovalsPage />;
  if (section === 'charts') return <ChartsPage />;
  return <NotFound />;
}

function NotFound(): ReactNode {
  return (
    <Page title="Not found">
      <EmptyState icon={Compass} title="There is no such page">
        <Link href={addressOf(['sessions'])}>Go to the sessions</Link>
      </EmptyState>
    </Page>
  );
}

function Broken(): ReactNode {
  return (
    <Page title="Error">
      <EmptyState icon={CircleAlert} title="This page could not be drawn">
        <p>Reload it. If that does not help, the browser’s console has the cause.</p>
      </EmptyState>
    </Page>
  );
}
