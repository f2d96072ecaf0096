import { CircleAlert, LoaderCircle, X } from 'lucide-react';
import type { ReactNode } from 'react';
import { IconButton } from '../ui/icon-button.js';
import type { ConversationState } from './use-conversation.js';

interface Props {
  state: ConversationState;
  onDismiss: () => void;
}

export function Notices({ state, onDismiss }: Props): ReactNode {
  return (
    <>
      <div role="status">
        {state.isReconnecting && (
          <p className="reconnecting">
            <LoaderCircle className="spin" /> Reconnecting…
          </p>
        )}
      </div>
      {state.problem && (
        <div className="problem" role="alert">
          <CircleAlert />
          <p>{state.problem}</p>
          <IconButton icon={X} label="Dismiss" onClick={onDismiss} />
        </div>
      )}
    </>
  );
}
