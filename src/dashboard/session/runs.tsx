import { Workflow } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Run } from '../../protocol/session-responses.js';
import { sessionPath } from '../api/paths.js';
import { SELDOM_MS, useResource } from '../api/use-resource.js';
import { ExternalLink } from '../message/external-link.js';
import { Badge, type Tone } from '../ui/badge.js';
import { EmptyState } from '../ui/empty-state.js';
import { formatDuration, formatTime, formatWord } from '../ui/format.js';
import { Loaded } from '../ui/loaded.js';
import { Table, type Column } from '../ui/table.js';
import type { SessionProps } from './use-session.js';

const TONES: Record<string, Tone> = {
  RUNNING: 'active',
  COMPLETED: 'good',
  CONTINUED_AS_NEW: 'good',
  FAILED: 'bad',
  TIMED_OUT: 'bad',
};

const COLUMNS: Column<Run>[] = [
  {
    name: 'Run',
    className: 'main',
    cell: ({ id, url }) => (
      <ExternalLink className="line" href={url}>
        <code>{id}</code>
      </ExternalLink>
    ),
  },
  {
    name: 'Status',
    cell: ({ status }) => <Badge tone={TONES[status] ?? 'neutral'}>{formatWord(status)}</Badge>,
  },
  { name: 'Started', className: 'number extra', cell: ({ startedAt }) => formatTime(startedAt) },
  {
    name: 'Lasted',
    className: 'number extra',
    cell: ({ startedAt, endedAt }) =>
      endedAt ? formatDuration(Date.parse(endedAt) - Date.parse(startedAt)) : '–',
  },
];

export function Runs({ session: { row, version } }: SessionProps): ReactNode {
  const runs = useResource<{ data: Run[] }>(sessionPath(row.id, 'runs'), {
    everyMs: SELDOM_MS,
    version,
  });
  return (
    <Loaded resource={runs} what="the runs">
      {({ data }) =>
        data.length === 0 ? (
          <EmptyState icon={Workflow} title="No runs">
            <p>None has begun yet, or Temporal’s retention has removed them.</p>
          </EmptyState>
        ) : (
          <div className="stack">
            <Table label="Runs" columns={COLUMNS} rows={data} keyOf={({ id }) => id} />
            <p className="note">
              {data[0]!.url ? (
                'Each link opens the run’s history in the Temporal Web UI.'
              ) : (
                <>
                  Set <code>EVERTURN_TEMPORAL_UI_URL</code> to link each run to the Temporal Web UI.
                </>
              )}
            </p>
          </div>
        )
      }
    </Loaded>
  );
}
