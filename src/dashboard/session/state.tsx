import type { ReactNode } from 'react';
import type { Schedule } from '../../protocol/schedules.js';
import type { StoredState } from '../../protocol/session-responses.js';
import { sessionPath } from '../api/paths.js';
import { SELDOM_MS, useResource } from '../api/use-resource.js';
import { ToolValue } from '../message/tool-value.js';
import { formatDuration, formatList, formatTime } from '../ui/format.js';
import { Loaded } from '../ui/loaded.js';
import { Table, type Column } from '../ui/table.js';
import type { SessionProps } from './use-session.js';

const SCHEDULE_COLUMNS: Column<Schedule>[] = [
  {
    name: 'Scheduled message',
    className: 'main',
    cell: ({ text }) => <bdi className="line">{text}</bdi>,
  },
  {
    name: 'Repeats',
    className: 'extra',
    cell: ({ cron, everyMs }) => cron ?? (everyMs ? `Every ${formatDuration(everyMs)}` : 'No'),
  },
  { name: 'Next', className: 'number', cell: ({ nextAt }) => formatTime(nextAt) },
];

export function State({ session: { row, version, details } }: SessionProps): ReactNode {
  const stored = useResource<StoredState>(sessionPath(row.id, 'state'), { version });
  const schedules = useResource<{ data: Schedule[] }>(
    row.kind === 'chat' ? sessionPath(row.id, 'schedules') : undefined,
    { everyMs: SELDOM_MS, version },
  ).data?.data;
  return (
    <div className="stack">
      <Loaded resource={stored} what="the state">
        {({ state, sharedFields }) => (
          <div className="card padded">
            {state === undefined ? (
              <p className="note">No turn has stored a state.</p>
            ) : (
              <>
                <ToolValue label="State" value={state} />
                <p className="note">
                  As the last finished turn has left it. Clients see{' '}
                  {sharedFields.length > 0 ? formatList(sharedFields) : 'none of it'}.
                </p>
              </>
            )}
          </div>
        )}
      </Loaded>
      {details?.metadata && (
        <div className="card padded">
          <ToolValue label="Metadata" value={details.metadata} />
        </div>
      )}
      {!!schedules?.length && (
        <Table
          label="Scheduled messages"
          columns={SCHEDULE_COLUMNS}
          rows={schedules}
          keyOf={({ id }) => id}
        />
      )}
    </div>
  );
}
