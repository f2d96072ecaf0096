import { ArrowUp, Square } from 'lucide-react';
import { useEffect, useLayoutEffect, useRef, type KeyboardEvent, type ReactNode } from 'react';
import type { BusyMode } from '../../protocol/control.js';
import { fitToText } from '../ui/fit-to-text.js';
import { IconButton } from '../ui/icon-button.js';
import { isTouchScreen } from '../ui/touch-screen.js';
import { COMPOSER_ID, focusComposer } from './composer-focus.js';
import type { ConversationState } from './use-conversation.js';

interface Props {
  agentId: string | undefined;
  draft: string;
  phase: ConversationState['phase'];
  /** What the agent does with a message during a reply. */
  whileBusy: BusyMode | 'waiting';
  onDraft: (draft: string) => void;
  onSend: () => void;
  onStop: () => void;
}

const DURING_REPLY = {
  queue: { label: 'Queue message', keys: 'Enter to queue, Esc to stop' },
  steer: { label: 'Steer the reply', keys: 'Enter to steer the reply, Esc to stop' },
  interrupt: { label: 'Interrupt and send', keys: 'Enter to interrupt, Esc to stop' },
  reject: undefined,
  waiting: { label: 'Send', keys: 'Enter to send, Esc to stop waiting' },
} satisfies Record<Props['whileBusy'], unknown>;

export function Composer(props: Props): ReactNode {
  const { agentId, draft, phase, onDraft, onSend, onStop } = props;
  const duringReply = DURING_REPLY[props.whileBusy];
  const field = useRef<HTMLTextAreaElement>(null);
  const isRunning = phase === 'sending' || phase === 'replying' || phase === 'stopping';
  const isOpen = isRunning ? duringReply !== undefined : phase === 'idle';
  const canSend = isOpen && agentId !== undefined && draft.trim() !== '';

  useEffect(focusComposer, []);

  useLayoutEffect(() => fitToText(field.current), [draft]);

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
          id={COMPOSER_ID}
          rows={1}
          dir="auto"
          aria-label="Message"
          aria-describedby="composer-keys"
          placeholder={agentId ? `Message ${agentId}` : 'Message'}
          value={draft}
          onChange={(event) => onDraft(event.target.value)}
          onKeyDown={onKeyDown}
        />
        {isRunning && canSend && duringReply && (
          <IconButton className="send" icon={ArrowUp} label={duringReply.label} onClick={send} />
        )}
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
        {isRunning
          ? (duringReply?.keys ?? 'Esc to stop')
          : 'Enter to send, Shift+Enter for a new line'}
      </p>
    </>
  );
}
