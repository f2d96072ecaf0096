import { Archive, CircleStop, Download, MessagesSquare, Trash2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { sessionPath, stopPath } from '../api/paths.js';
import { useAction } from '../api/use-action.js';
import { useApi } from '../api/use-resource.js';
import { addressOf, navigate, playgroundAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { ActionButton } from '../ui/action-button.js';
import { Problem } from '../ui/problem.js';
import { saveFile } from '../ui/save-file.js';
import { ForkButton } from './fork-button.js';
import { unfinishedTurn, type SessionProps } from './use-session.js';

const MAX_REASON_CHARS = 256;

export function SessionActions({ session }: SessionProps): ReactNode {
  const { http, sessions } = useApi();
  const { isBusy, problem, run } = useAction();
  const { id, externalId, agentId, kind, condition } = session.row;
  const isChat = kind === 'chat';
  const isOpen = condition !== 'closed';
  // By its reply, so that a slow confirmation does not stop the turn after it.
  const messageId = unfinishedTurn(session)?.messageId;

  async function download(): Promise<void> {
    saveFile(`${id}.json`, await http.bytes({ path: sessionPath(id, 'export') }));
  }

  return (
    <div className="session-actions">
      <div className="buttons" role="group" aria-label="Actions">
        {isChat && condition === 'busy' && (
          <ActionButton
            label="Stop"
            icon={CircleStop}
            title="Stop the reply?"
            consequence="What it has written so far stays, and its user can go on with the chat."
            action="Stop the reply"
            isDestructive
            work={() =>
              http.json({
                method: 'POST',
                path: stopPath(agentId, id),
                body: JSON.stringify({ messageId }),
              })
            }
          />
        )}
        {isChat && <ForkButton label="Fork" row={session.row} />}
        {isChat && isOpen && externalId !== null && (
          <Link className="button" href={playgroundAddress({ chat: externalId })}>
            <MessagesSquare /> Open in the playground
          </Link>
        )}
        <button
          type="button"
          className="button"
          aria-disabled={isBusy}
          onClick={() => void run(download)}
        >
          <Download /> Export
        </button>
        {isOpen && (
          <ActionButton
            label="Close"
            icon={Archive}
            title="Close this session?"
            consequence="It will take no more input, and cannot be opened again. Its history stays."
            action="Close the session"
            isDestructive
            field={{ label: 'Reason (optional)', maxLength: MAX_REASON_CHARS }}
            work={(reason) => sessions.close(id, reason || undefined)}
          />
        )}
        <ActionButton
          label="Delete"
          icon={Trash2}
          title="Delete this session?"
          consequence={
            <>
              All that is stored of <code>{externalId ?? id}</code> is removed, and a running reply
              ends. This cannot be undone.
            </>
          }
          action="Delete for good"
          isDestructive
          work={async () => {
            await sessions.delete(id);
            navigate(addressOf(['sessions']), { replace: true });
          }}
        />
      </div>
      {problem && <Problem>{problem}</Problem>}
    </div>
  );
}
