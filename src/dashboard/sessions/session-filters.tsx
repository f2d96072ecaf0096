import type { ReactNode } from 'react';
import { AgentSelect } from '../agents/agent-select.js';
import { useQuery, type Query } from '../shell/address.js';
import { Choices } from '../ui/choices.js';
import { QueryField } from '../ui/query-field.js';
import { CONDITIONS } from './conditions.js';

const HOUR_MS = 3_600_000;
const PERIODS = [
  { value: '1h', label: 'In the last hour', ms: HOUR_MS },
  { value: '24h', label: 'In the last 24 hours', ms: 24 * HOUR_MS },
  { value: '7d', label: 'In the last 7 days', ms: 7 * 24 * HOUR_MS },
  { value: '30d', label: 'In the last 30 days', ms: 30 * 24 * HOUR_MS },
];
const STATUSES = {
  '': 'All',
  ...Object.fromEntries(Object.entries(CONDITIONS).map(([name, { label }]) => [name, label])),
};

/** The API's query for the address's. A period ends at the time of asking. */
export function overviewQuery({ status, agent, tag, id, created, from, to, cursor }: Query): Query {
  const period = PERIODS.find(({ value }) => value === created);
  return {
    condition: status,
    agent,
    tag,
    id: id?.trim() || undefined,
    from: period ? new Date(Date.now() - period.ms).toISOString() : from,
    to,
    cursor,
  };
}

export function SessionFilters(): ReactNode {
  const [query, change] = useQuery();
  const created = query.from || query.to ? 'between' : (query.created ?? '');
  return (
    <search className="stack">
      <Choices
        label="Status"
        choices={STATUSES}
        chosen={query.status ?? ''}
        queryOf={(status) => ({ status, cursor: undefined })}
      />
      <div className="filters">
        <QueryField className="grow" label="Id" name="id" placeholder="Chat or session" />
        <AgentSelect />
        <QueryField label="Tag" name="tag" placeholder="Any tag" />
        <label className="field">
          Created
          <select
            value={created}
            onChange={({ target }) =>
              change({ created: target.value, from: undefined, to: undefined, cursor: undefined })
            }
          >
            <option value="">At any time</option>
            {PERIODS.map(({ value, label }) => (
              <option key={value} value={value}>
                {label}
              </option>
            ))}
            <option value="between">Between…</option>
          </select>
        </label>
        {created === 'between' && (
          <>
            <TimeField label="From" name="from" />
            <TimeField label="To" name="to" />
          </>
        )}
      </div>
    </search>
  );
}

/** It shows local time, and the address holds UTC, so that a link means the same everywhere. */
function TimeField({ label, name }: { label: string; name: string }): ReactNode {
  const [query, change] = useQuery();
  const time = new Date(query[name] ?? NaN);
  const local = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
  return (
    <label className="field time">
      {label}
      <input
        type="datetime-local"
        max="9999-12-30T00:00"
        value={local.toJSON()?.slice(0, 16) ?? ''}
        onChange={({ target }) => {
          const utc = new Date(target.value).toJSON() ?? undefined;
          change({ [name]: utc, created: 'between', cursor: undefined }, { replace: true });
        }}
      />
    </label>
  );
}
