import { Pencil } from 'lucide-react';
import { memo, useRef, useState, type ReactNode } from 'react';
import { flushSync } from 'react-dom';
import { focusComposer } from '../chat/composer-focus.js';
import { useOpenConversation } from '../chat/use-conversation.js';
import { IconButton } from '../ui/icon-button.js';
import { TextForm } from '../ui/text-form.js';
import { Alternatives } from './alternatives.js';
import { textOf, type ChatMessage } from './chat-message.js';
import { FileAttachment } from './file-attachment.js';

export const UserMessage = memo(function UserMessage({
  message,
}: {
  message: ChatMessage;
}): ReactNode {
  const { state, edit, isReadOnly } = useOpenConversation();
  const [edited, setEdited] = useState<string>();
  const editButton = useRef<HTMLButtonElement>(null);
  const text = textOf(message);
  const isIdle = state.phase === 'idle';

  function save(newText: string): void {
    edit(message, newText.trim());
    setEdited(undefined);
    focusComposer();
  }

  function cancel(): void {
    flushSync(() => setEdited(undefined));
    editButton.current?.focus();
  }

  return (
    <article className="user-message" aria-label={isReadOnly ? 'User’s message' : 'Your message'}>
      {message.parts.map(
        (part, index) => part.type === 'file' && <FileAttachment key={index} file={part} />,
      )}
      {edited === undefined ? (
        <>
          {text && <p dir="auto">{text}</p>}
          <footer className="user-footer">
            {!isReadOnly && (
              <IconButton
                ref={editButton}
                className="edit"
                icon={Pencil}
                label="Edit"
                aria-disabled={!isIdle}
                onClick={() => isIdle && setEdited(text)}
              />
            )}
            <Alternatives messageId={message.id} noun="version" />
          </footer>
        </>
      ) : (
        <TextForm
          label="New text"
          action="Save and send"
          value={edited}
          canSubmit={isIdle && edited.trim() !== ''}
          onChange={setEdited}
          onSubmit={() => save(edited)}
          onCancel={cancel}
        />
      )}
    </article>
  );
});
