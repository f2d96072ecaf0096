import { Wrench } from 'lucide-react';
import type { ReactNode } from 'react';
import type { CallAnswer as Answer, OpenCall } from '../../protocol/control.js';
import { useAction } from '../api/use-action.js';
import { useApi } from '../api/use-resource.js';
import { CallAnswer } from '../message/call-answer.js';
import { sessionAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Ago } from '../ui/ago.js';
import { Badge } from '../ui/badge.js';
import { Problem } from '../ui/problem.js';

/** What the reply's record of the decision says of who made it. */
const DECIDER = { via: 'dashboard' };

interface Props {
  calls: OpenCall[];
  /** For a list that spans sessions. */
  namesSessions?: boolean;
}

export function PendingCalls({ calls, namesSessions }: Props): ReactNode {
  if (calls.length === 0) return null;
  return (
    <ul className="stack" aria-label="Pending calls">
      {calls.map((call) => (
        <PendingCall
          // Some providers use the same call ids in every step.
          key={`${call.sessionId} ${call.messageId} ${call.approvalId ?? call.toolCallId}`}
          call={call}
          namesSession={namesSessions}
        />
      ))}
    </ul>
  );
}

function PendingCall(props: { call: OpenCall; namesSession?: boolean }): ReactNode {
  const { call } = props;
  const { sessions } = useApi();
  const { isBusy, problem, run } = useAction();
  const hasClaims = Object.keys(call.claims ?? {}).length > 0;

  async function answer(given: Answer): Promise<void> {
    const body = document.activeElement?.closest<HTMLElement>('.page-body');
    const isTaken = await run(() => sessions.answer(call.sessionId, given, { by: DECIDER }));
    // The button is about to go, and would take the focus with it.
    if (isTaken) body?.focus({ preventScroll: true });
  }

  return (
    <li className="card pending-call" aria-busy={isBusy}>
      <div className="card-title">
        <Wrench />
        <span className="tool-name">{call.toolName}</span>
        <Badge tone="attention">{call.approvalId ? 'Needs approval' : 'Needs a result'}</Badge>
        <span className="detail">
          {props.namesSession && (
            <>
              {call.agentId} in <Link href={sessionAddress(call.sessionId)}>{call.chatId}</Link>
              {' · '}
            </>
          )}
          <Ago time={call.requestedAt} />
        </span>
      </div>
      {hasClaims && (
        <p className="call-note">
          On behalf of <code>{JSON.stringify(call.claims)}</code>
        </p>
      )}
      <CallAnswer call={call} asServer onAnswer={(given) => void answer(given)} />
      {problem && <Problem>{problem}</Problem>}
    </li>
  );
}
