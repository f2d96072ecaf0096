import { ArrowUp, Square } from 'lucide-react';
import { useEffect, useLayoutEffect, useRef, type KeyboardEvent, type ReactNode } from 'react';
import { IconButton } from '../ui/icon-button.js';
import type { ConversationState } from './use-conversation.js';

interface Props {
  agentId: string | undefined;
  draft: string;
  phase: ConversationState['phase'];
  onDraft: (draft: string) => void;
  onSend: () => void;
  onStop: () => void;
}

/** On a touch screen, focus raises a keyboard over the chat, and that keyboard has no Shift+Enter. */
const isTouchScreen = (): boolean => matchMedia('(pointer: coarse)').matches;

export function Composer({ agentId, draft, phase, onDraft, onSend, onStop }: Props): ReactNode {
  const field = useRef<HTMLTextAreaElement>(null);
  const isRunning = phase === 'sending' || phase === 'replying' || phase === 'stopping';
  const canSend = phase === 'idle' && agentId !== undefined && draft.trim() !== '';

  useEffect(() => {
    if (!isTouchScreen()) field.current?.focus();
  }, []);

  useLayoutEffect(() => {
    if (!field.current) return;
    field.current.style.height = 'auto';
    field.current.style.height = `${field.current.scrollHeight}px`;
  }, [draft]);

  function send(): void {
    if (canSend) onSend();
    field.current?.focus();
  }

  function onKeyDown(event: KeyboardEvent): void {
    // While an input method is composing, Enter and Escape belong to it.
    if (event.nativeEvent.isComposing) return;
    if (event.key === 'Escape') onStop();
    if (event.key === 'Enter' && !event.shiftKey && !isTouchScreen()) {
      event.preventDefault();
      send();
    }
  }

  return (
    <>
      <div className="composer">
        <textarea
          ref={field}
          rows={1}
          dir="auto"
          aria-label="Message"
          aria-describedby="composer-keys"
          placeholder={agentId ? `Message ${agentId}` : 'Message'}
          value={draft}
          onChange={(event) => onDraft(event.target.value)}
          onKeyDown={onKeyDown}
        />
        {isRunning ? (
          <IconButton
            className="stop"
            icon={Square}
            label="Stop"
            aria-disabled={phase !== 'replying'}
            // The second half of a double click on Send lands here.
            onClick={({ detail: clicks }) => clicks < 2 && onStop()}
          />
        ) : (
          <IconButton
            className="send"
            icon={ArrowUp}
            label="Send"
            aria-disabled={!canSend}
            onClick={send}
          />
        )}
      </div>
      <p id="composer-keys" className="composer-keys">
        {isRunning ? 'Esc to stop' : 'Enter to send, Shift+Enter for a new line'}
      </p>
    </>
  );
}
