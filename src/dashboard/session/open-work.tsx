import { AlarmClock, Hourglass } from 'lucide-react';
import type { ReactNode } from 'react';
import type { OpenCallList } from '../../protocol/control.js';
import type { WaitInfo } from '../../protocol/waits.js';
import { InputError } from '../api/api-error.js';
import { sessionPath } from '../api/paths.js';
import { OFTEN_MS, useApi, useResource } from '../api/use-resource.js';
import { PendingCalls } from '../approvals/pending-call.js';
import { canWake, describeWait } from '../message/describe-wait.js';
import { sessionAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { ActionButton } from '../ui/action-button.js';
import { Loaded } from '../ui/loaded.js';
import { unfinishedTurn, type SessionProps } from './use-session.js';

/** The calls and waits that an operator can answer or end. */
export function OpenWork({ session }: SessionProps): ReactNode {
  const { row, status } = session;
  const hasCalls = status?.waitingFor?.kind === 'answers';
  const calls = useResource<OpenCallList>(
    hasCalls ? sessionPath(row.id, 'pending-calls') : undefined,
    { everyMs: OFTEN_MS },
  );
  const childOf = ({ toolCallId }: WaitInfo): string | undefined =>
    unfinishedTurn(session)?.spans.findLast((span) => span.toolCallId === toolCallId)?.childId;
  return (
    <>
      {hasCalls && (
        <Loaded resource={calls} what="the pending calls">
          {({ data }) => <PendingCalls calls={data} />}
        </Loaded>
      )}
      {status?.waits && (
        <ul className="card rows" aria-label="Waits">
          {status.waits.map((wait) => (
            <Wait key={wait.id} sessionId={row.id} wait={wait} childId={childOf(wait)} />
          ))}
        </ul>
      )}
    </>
  );
}

function Wait(props: { sessionId: string; wait: WaitInfo; childId?: string }): ReactNode {
  const { id, kind, toolName, label } = props.wait;
  const waits = useApi().waits(props.sessionId);
  return (
    <li className="wait-note">
      <Hourglass />
      <p>
        <strong>
          <bdi>{label ?? toolName}</bdi>
        </strong>{' '}
        {describeWait(props.wait)}
      </p>
      {props.childId && (
        <Link className="button" href={sessionAddress(props.childId)}>
          Open the sub-agent
        </Link>
      )}
      {canWake(kind) && (
        <ActionButton
          label="Wake"
          icon={AlarmClock}
          title={`Wake ${toolName}?`}
          consequence="The wait ends now, and the tool goes on."
          action="Wake it"
          field={{ label: 'Payload as JSON (optional)' }}
          work={(text) => waits.wake(id, payloadOf(text))}
        />
      )}
      <ActionButton
        label="Cancel the wait"
        title={`Cancel the wait of ${toolName}?`}
        consequence="The call ends without a result."
        action="End without a result"
        isDestructive
        work={() => waits.cancel(id)}
      />
    </li>
  );
}

function payloadOf(text: string): unknown {
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    throw new InputError('The payload is not valid JSON. Text goes in double quotes.');
  }
}
