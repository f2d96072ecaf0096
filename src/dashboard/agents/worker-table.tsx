import type { ReactNode } from 'react';
import type { WorkerInfo } from '../../protocol/overview.js';
import { Ago } from '../ui/ago.js';
import { Problem } from '../ui/problem.js';
import { Table, type Column } from '../ui/table.js';

const COLUMNS: Column<WorkerInfo>[] = [
  {
    name: 'Worker',
    className: 'main',
    cell: ({ id, name, agents }) => (
      <>
        <span className="line">{name ?? id}</span>
        <span className="line detail" title={agents.join(', ')}>
          {agents.join(', ')}
        </span>
      </>
    ),
  },
  { name: 'Version', className: 'extra', cell: ({ version }) => version },
  { name: 'Started', className: 'extra', cell: ({ startedAt }) => <Ago time={startedAt} /> },
  { name: 'Last seen', className: 'number', cell: ({ seenAt }) => <Ago time={seenAt} /> },
];

export function WorkerTable({ workers }: { workers: WorkerInfo[] }): ReactNode {
  return (
    <section className="section">
      <h2>Live workers</h2>
      {workers.length > 0 ? (
        <Table label="Live workers" columns={COLUMNS} rows={workers} keyOf={({ id }) => id} />
      ) : (
        <Problem>
          There is none, so messages are kept but not answered. Start one with{' '}
          <code>everturn worker --agents agents.ts</code>.
        </Problem>
      )}
    </section>
  );
}
