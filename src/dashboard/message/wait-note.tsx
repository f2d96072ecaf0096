import { Hourglass } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { waitIn } from '../../protocol/data-parts.js';
import type { WaitInfo } from '../../protocol/waits.js';
import { useOpenConversation } from '../chat/use-conversation.js';
import { canWake, describeWait } from './describe-wait.js';

/** What a call waits for. A later reply may tell how a wait in the background has ended. */
export function WaitNote({ wait }: { wait: WaitInfo }): ReactNode {
  const { messages, endWait, isReadOnly } = useOpenConversation();
  const [isOver, setIsOver] = useState(false);
  const latest = messages
    .flatMap(({ parts }) => parts.map(waitIn))
    .findLast((one) => one?.id === wait.id);
  const { id, kind, label, state } = latest ?? wait;
  if (isOver || state === 'ended' || state === 'cancelled') return null;

  // A wake may begin another round, so only a wait that is gone loses its note.
  const end = (how: 'wake' | 'cancel'): void =>
    void endWait(id, how).then((isGone) => isGone && setIsOver(true));
  return (
    <div className="wait-note" role="group" aria-label="Wait">
      <Hourglass />
      <p dir="auto">
        {label && <strong>{String(label)} </strong>}
        {describeWait(latest ?? wait)}
      </p>
      {!isReadOnly && canWake(kind) && (
        <button type="button" className="button" onClick={() => end('wake')}>
          Wake
        </button>
      )}
      {!isReadOnly && (
        <button type="button" className="button" onClick={() => end('cancel')}>
          Cancel
        </button>
      )}
    </div>
  );
}
