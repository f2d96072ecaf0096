import { Bot } from 'lucide-react';
import type { ReactNode } from 'react';
import type { AgentList, AgentSummary } from '../../protocol/chat-responses.js';
import type { Installation, WorkerInfo, WorkerList } from '../../protocol/overview.js';
import { AGENTS, WORKERS } from '../api/paths.js';
import { OFTEN_MS, SELDOM_MS, useResource } from '../api/use-resource.js';
import { ExternalLink } from '../message/external-link.js';
import { agentAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Page } from '../shell/page.js';
import { Badge } from '../ui/badge.js';
import { EmptyState } from '../ui/empty-state.js';
import { Facts } from '../ui/facts.js';
import { Loaded } from '../ui/loaded.js';
import { Table, type Column } from '../ui/table.js';
import { WorkerTable } from './worker-table.js';

export function AgentsPage(): ReactNode {
  const agents = useResource<AgentList>(AGENTS, { everyMs: SELDOM_MS });
  const workers = useResource<WorkerList>(WORKERS, { everyMs: OFTEN_MS }).data?.data;
  return (
    <Page title="Agents">
      <Loaded resource={agents} what="the agents">
        {({ data }) =>
          data.length === 0 ? (
            <EmptyState icon={Bot} title="No agents yet">
              <p>Start a worker with your agents file, and they will appear here.</p>
              <pre>everturn worker --agents agents.ts</pre>
            </EmptyState>
          ) : (
            <>
              <Table label="Agents" columns={columns(workers)} rows={data} keyOf={({ id }) => id} />
              {workers && <WorkerTable workers={workers} />}
            </>
          )
        }
      </Loaded>
      <InstallationFacts />
    </Page>
  );
}

function columns(workers: WorkerInfo[] | undefined): Column<AgentSummary>[] {
  return [
    {
      name: 'Agent',
      className: 'main',
      cell: ({ id, description }) => (
        <Link className="row-link" href={agentAddress(id)}>
          <span className="line">{id}</span>
          <span className="line detail">{description}</span>
        </Link>
      ),
    },
    {
      name: 'Model',
      className: 'extra',
      cell: ({ kind, model }) => (
        <span className="line">{kind === 'raw' ? 'None: a session handler' : model}</span>
      ),
    },
    { name: 'Tools', className: 'number extra', cell: ({ tools }) => tools.length },
    {
      name: 'Workers',
      cell({ id }) {
        const count = workers?.filter(({ agents }) => agents.includes(id)).length;
        if (count === undefined) return null;
        return count > 0 ? <Badge tone="good">{count} live</Badge> : <Badge tone="bad">None</Badge>;
      },
    },
  ];
}

function InstallationFacts(): ReactNode {
  const { data } = useResource<Installation>('/api/v1/installation');
  if (!data) return null;
  const { version, tenant, taskQueue, temporalNamespace, temporalUiUrl } = data;
  return (
    <section className="section">
      <h2>Installation</h2>
      <Facts
        facts={{
          Everturn: version,
          Tenant: tenant,
          'Task queue': taskQueue,
          'Temporal namespace': temporalNamespace,
          'Temporal Web UI': temporalUiUrl && (
            <ExternalLink href={temporalUiUrl}>{temporalUiUrl}</ExternalLink>
          ),
        }}
      />
    </section>
  );
}
