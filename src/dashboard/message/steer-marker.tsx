import { CornerDownRight } from 'lucide-react';
import type { ReactNode } from 'react';
import { useOpenConversation } from '../chat/use-conversation.js';
import { textOf } from './chat-message.js';

/** Where a reply took in messages that were sent while it ran. */
export function SteerMarker({ messageIds }: { messageIds: string[] }): ReactNode {
  const { messages } = useOpenConversation();
  const texts = messages.filter(({ id }) => messageIds.includes(id)).map(textOf);
  const text = texts.filter(Boolean).join(' · ');
  return (
    <p className="marker">
      <CornerDownRight />
      <span className="marker-line">
        Steered by {text ? <q dir="auto">{text}</q> : 'a message'}
      </span>
    </p>
  );
}
