import { CornerDownRight } from 'lucide-react';
import type { ReactNode } from 'react';
import type { SessionRow } from '../../protocol/overview.js';
import { addressOf, sessionAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Ago } from '../ui/ago.js';
import { Badge } from '../ui/badge.js';
import { formatCount } from '../ui/format.js';
import { Table, type Column } from '../ui/table.js';
import { CONDITIONS } from './conditions.js';

const COLUMNS: Column<SessionRow>[] = [
  {
    name: 'Session',
    className: 'main',
    cell: (row) => (
      <Link className="row-link" href={sessionAddress(row.id)}>
        <span className="line">
          {row.parentId && <CornerDownRight role="img" aria-label="Sub-agent:" />}
          <bdi>{titleOf(row)}</bdi>
        </span>
        <span className="line detail">{(row.title && row.externalId) || row.id}</span>
      </Link>
    ),
  },
  {
    name: 'Status',
    cell: ({ condition, since }) => (
      <>
        <Badge tone={CONDITIONS[condition].tone}>{CONDITIONS[condition].label}</Badge>
        {since && (
          <span className="since">
            <Ago time={since} suffix="" />
          </span>
        )}
      </>
    ),
  },
  {
    name: 'Agent',
    className: 'extra',
    cell: ({ agentId }) => <span className="line">{agentId}</span>,
  },
  { name: 'Tags', className: 'extra wide', cell: ({ tags }) => <Tags tags={tags} most={2} /> },
  { name: 'Turns', className: 'number extra wide', cell: ({ turns }) => formatCount(turns) },
  {
    name: 'Tokens',
    className: 'number extra wide',
    cell: ({ usage }) => (usage.totalTokens === null ? '–' : formatCount(usage.totalTokens)),
  },
  { name: 'Created', className: 'number extra', cell: ({ createdAt }) => <Ago time={createdAt} /> },
];

export function titleOf({ title, externalId, agentId }: SessionRow): string {
  return title || externalId || `A session of ${agentId}`;
}

export function SessionTable({ label, rows }: { label: string; rows: SessionRow[] }): ReactNode {
  return <Table label={label} columns={COLUMNS} rows={rows} keyOf={({ id }) => id} />;
}

export function Tags({ tags, most = Infinity }: { tags: string[]; most?: number }): ReactNode {
  return (
    <span className="tags">
      {tags.slice(0, most).map((tag, index) => (
        <Link key={index} className="tag" href={addressOf(['sessions'], { tag })} title={tag}>
          {tag.trim() ? tag : JSON.stringify(tag)}
        </Link>
      ))}
      {tags.length > most && <span className="detail">+{tags.length - most}</span>}
    </span>
  );
}
