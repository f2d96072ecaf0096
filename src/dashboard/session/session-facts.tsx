import type { ReactNode } from 'react';
import { Tags } from '../sessions/session-table.js';
import { agentAddress, sessionAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Copyable, Facts } from '../ui/facts.js';
import { formatCount, formatTime, formatTokens } from '../ui/format.js';
import type { SessionProps } from './use-session.js';

export function SessionFacts({ session: { row, details } }: SessionProps): ReactNode {
  return (
    <Facts
      facts={{
        Agent: <Link href={agentAddress(row.agentId)}>{row.agentId}</Link>,
        'Chat id': row.externalId && <Copyable what="chat id" text={row.externalId} />,
        'Session id': <Copyable what="session id" text={row.id} />,
        'Sub-agent of': row.parentId && (
          <Link href={sessionAddress(row.parentId)}>
            <code>{row.parentId}</code>
          </Link>
        ),
        Created: formatTime(row.createdAt),
        Expires: details?.expiresAt && formatTime(details.expiresAt),
        'Turns ended': formatCount(row.turns),
        Tokens: formatTokens(row.usage),
        Tags: row.tags.length > 0 && <Tags tags={row.tags} />,
      }}
    />
  );
}
