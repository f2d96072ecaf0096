import { memo, type ReactNode } from 'react';
import { textOf, type ChatMessage } from './chat-message.js';
import { FileAttachment } from './file-attachment.js';

export const UserMessage = memo(function UserMessage({
  message,
}: {
  message: ChatMessage;
}): ReactNode {
  const text = textOf(message);
  return (
    <article className="user-message" aria-label="Your message">
      {message.parts.map(
        (part, index) => part.type === 'file' && <FileAttachment key={index} file={part} />,
      )}
      {text && <p dir="auto">{text}</p>}
    </article>
  );
});
