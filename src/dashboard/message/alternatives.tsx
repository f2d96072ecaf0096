import { ChevronLeft, ChevronRight } from 'lucide-react';
import type { ReactNode } from 'react';
import { useOpenConversation } from '../chat/use-conversation.js';
import { IconButton } from '../ui/icon-button.js';

interface Props {
  messageId: string;
  noun: 'reply' | 'version';
}

/** Steps through the messages that edits and regenerations have put in one place. */
export function Alternatives({ messageId, noun }: Props): ReactNode {
  const { branchPoints, state, switchTo, isReadOnly } = useOpenConversation();
  const point = branchPoints.find((one) => one.messageId === messageId);
  if (!point) return null;
  const { ids, index } = point;
  if (isReadOnly)
    return <span className="reply-ending">{`${noun} ${index + 1} of ${ids.length}`}</span>;
  const stepTo = (id: string | undefined): object =>
    id === undefined || state.phase !== 'idle'
      ? { 'aria-disabled': true }
      : { onClick: () => switchTo(id) };

  return (
    <div className="alternatives" role="group" aria-label={`${noun} ${index + 1} of ${ids.length}`}>
      <IconButton icon={ChevronLeft} label={`Previous ${noun}`} {...stepTo(ids[index - 1])} />
      <span>{`${index + 1}/${ids.length}`}</span>
      <IconButton icon={ChevronRight} label={`Next ${noun}`} {...stepTo(ids[index + 1])} />
    </div>
  );
}
