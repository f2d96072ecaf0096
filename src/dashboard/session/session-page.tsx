import { SearchX } from 'lucide-react';
import type { ReactNode } from 'react';
import type { SessionRow } from '../../protocol/overview.js';
import { isNotFound } from '../api/api-error.js';
import { rowPath } from '../api/paths.js';
import { OFTEN_MS, useResource } from '../api/use-resource.js';
import { titleOf } from '../sessions/session-table.js';
import { addressOf } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Page } from '../shell/page.js';
import { EmptyState } from '../ui/empty-state.js';
import { Loaded } from '../ui/loaded.js';
import { OpenWork } from './open-work.js';
import { SessionFacts } from './session-facts.js';
import { SessionTabs } from './session-tabs.js';
import { StatusCard } from './status-card.js';
import { useSession } from './use-session.js';

interface Props {
  /** The session's own id, or its external id. */
  name: string;
  tab: string | undefined;
}

export function SessionPage({ name, tab }: Props): ReactNode {
  const row = useResource<SessionRow>(rowPath(name), { everyMs: OFTEN_MS });
  return (
    <Page title={row.data ? titleOf(row.data) : name} parent="Sessions">
      {isNotFound(row.error) ? (
        <EmptyState icon={SearchX} title="There is no such session">
          <p>It may have been deleted, or belong to another tenant than your key does.</p>
          <Link className="button" href={addressOf(['sessions'])}>
            Go to the sessions
          </Link>
        </EmptyState>
      ) : (
        <Loaded resource={row} what="the session">
          {(data) => <Session row={data} name={name} tab={tab} />}
        </Loaded>
      )}
    </Page>
  );
}

function Session({ row, name, tab }: Props & { row: SessionRow }): ReactNode {
  const session = useSession(row);
  return (
    <>
      <StatusCard session={session} />
      <OpenWork session={session} />
      <SessionFacts session={session} />
      <SessionTabs session={session} name={name} tab={tab} />
    </>
  );
}
