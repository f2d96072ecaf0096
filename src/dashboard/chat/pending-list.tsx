import {
  CircleAlert,
  Clock,
  CornerDownRight,
  LoaderCircle,
  X,
  type LucideIcon,
} from 'lucide-react';
import type { ReactNode } from 'react';
import type { PendingMessage } from '../../sdk/react/index.js';
import { describeError } from '../api/api-error.js';
import { textOf } from '../message/chat-message.js';
import { IconButton } from '../ui/icon-button.js';
import { focusComposer } from './composer-focus.js';
import type { Conversation } from './use-conversation.js';

const STATUSES: Record<PendingMessage['status'], { label: string; icon: LucideIcon }> = {
  sending: { label: 'Sending…', icon: LoaderCircle },
  queued: { label: 'Queued', icon: Clock },
  steering: { label: 'Joins the reply at its next step', icon: CornerDownRight },
  unsent: { label: 'Not sent.', icon: CircleAlert },
};

interface Props {
  conversation: Conversation;
  canSteer: boolean;
}

/** The messages that no reply has begun on. */
export function PendingList({ conversation, canSteer }: Props): ReactNode {
  const { pending, promote, withdraw, resend } = conversation;
  if (pending.length === 0) return null;
  const press = (command: (messageId: string) => void, messageId: string) => () => {
    command(messageId);
    focusComposer();
  };

  return (
    <ul className="pending-list" aria-label="Pending messages">
      {pending.map(({ id, message, status, error }) => {
        const { label, icon: Icon } = STATUSES[status];
        return (
          <li key={id} className={status}>
            <Icon className={status === 'sending' ? 'spin' : undefined} />
            <div>
              <p id={`pending-${id}`} className="pending-text" dir="auto">
                {textOf(message) || 'A file'}
              </p>
              <p className="pending-status" role={error && 'alert'}>
                {label} {error && describeError(error)}
              </p>
            </div>
            {status === 'queued' && canSteer && (
              <button
                type="button"
                className="button"
                title="Let the running reply take it in"
                aria-describedby={`pending-${id}`}
                onClick={press(promote, id)}
              >
                Steer
              </button>
            )}
            {status === 'unsent' && (
              <button
                type="button"
                className="button"
                aria-describedby={`pending-${id}`}
                onClick={press(resend, id)}
              >
                Send again
              </button>
            )}
            {!conversation.isReadOnly && (
              <IconButton
                icon={X}
                label="Withdraw"
                aria-describedby={`pending-${id}`}
                onClick={press(withdraw, id)}
              />
            )}
          </li>
        );
      })}
    </ul>
  );
}
