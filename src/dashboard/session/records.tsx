import { ScrollText } from 'lucide-react';
import { memo, type ReactNode } from 'react';
import type { LogRecord } from '../../sdk/client/logs.js';
import { describeError } from '../api/api-error.js';
import { ToolValue } from '../message/tool-value.js';
import { useAddress, withQuery } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Choices } from '../ui/choices.js';
import { Disclosure } from '../ui/disclosure.js';
import { EmptyState } from '../ui/empty-state.js';
import { formatInstant } from '../ui/format.js';
import { parsedOrText } from '../ui/json.js';
import { Loading } from '../ui/loaded.js';
import { Problem } from '../ui/problem.js';
import { RECORDS_PER_PAGE, useRecords, type LogName } from './use-records.js';
import type { SessionProps } from './use-session.js';

const PREVIEW_CHARS = 200;
const LOGS = { in: '.in', out: '.out' };
const WHEN_EMPTY = {
  in: 'What clients send appears here as it arrives.',
  out: 'What the agent writes appears here, and is removed after EVERTURN_OUT_RETENTION_MS.',
};

export function Records({ session: { row } }: SessionProps): ReactNode {
  const { query } = useAddress();
  const name = query.log === 'in' ? 'in' : 'out';
  const from = /^\d{1,15}$/.test(query.from ?? '') ? Number(query.from) : undefined;
  return (
    <div className="stack">
      <div className="filters">
        <Choices
          label="Log"
          choices={LOGS}
          chosen={name}
          queryOf={(log) => ({ log, from: undefined })}
        />
        <p className="note">Newest first{from === undefined && ', live'}</p>
      </div>
      <RecordPage key={`${name} ${from}`} sessionId={row.id} name={name} from={from} />
    </div>
  );
}

function RecordPage(props: { sessionId: string; name: LogName; from?: number }): ReactNode {
  const { name, from } = props;
  const { records, start = 0, error } = useRecords(props.sessionId, name, from);
  const problem = !!error && <Problem>{describeError(error)} Trying again…</Problem>;
  if (!records) return problem || <Loading what="the records" />;
  const page = (label: string, first: number | undefined): ReactNode => (
    <Link className="button" href={withQuery({ from: first?.toString() })}>
      {label}
    </Link>
  );
  const isFull = records.length === RECORDS_PER_PAGE;
  return (
    <>
      {problem}
      {records.length === 0 ? (
        <EmptyState icon={ScrollText} title="No records here">
          <p>{WHEN_EMPTY[name]}</p>
        </EmptyState>
      ) : (
        <ul className="card rows records" aria-label={`Records of .${name}`}>
          {records.toReversed().map((record) => (
            <RecordRow key={record.seq} record={record} isText={name === 'in'} />
          ))}
        </ul>
      )}
      <div className="pager">
        {from !== undefined && page('Newest', undefined)}
        {from !== undefined && isFull && page('Newer', records.at(-1)!.seq + 1)}
        {start > 0 && page('Older', Math.max(0, start - RECORDS_PER_PAGE))}
        {start > 0 && page('Oldest', 0)}
      </div>
    </>
  );
}

const RecordRow = memo(function RecordRow(props: { record: LogRecord; isText: boolean }) {
  const { record } = props;
  const given = record.type === 'data' ? record.data : record.headers;
  const text = props.isText && typeof given === 'string' ? given : JSON.stringify(given);
  const value = parsedOrText(text);
  const { type, kind } = (value ?? {}) as { type?: unknown; kind?: unknown };
  const label = record.type === 'control' ? record.control : (type ?? kind);
  const time = new Date(record.timestamp);
  const summary = (
    <>
      <span className="record-number">{record.seq}</span>
      <time dateTime={time.toISOString()} title={time.toLocaleString()}>
        {formatInstant(record.timestamp)}
      </time>
      <span className={`tool-name ${record.type}`}>
        {typeof label === 'string' ? label.slice(0, PREVIEW_CHARS) : 'data'}
      </span>
      <code className="tool-preview">{text.slice(0, PREVIEW_CHARS)}</code>
    </>
  );
  return (
    <li>
      <Disclosure className="row" summary={summary}>
        <ToolValue label={record.type === 'data' ? 'Data' : 'Headers'} value={value} />
      </Disclosure>
    </li>
  );
});
