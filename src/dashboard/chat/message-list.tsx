import { ArrowDown, Database } from 'lucide-react';
import { Fragment, useEffect, useLayoutEffect, useRef, type ReactNode } from 'react';
import type { ChatMessage } from '../message/chat-message.js';
import { Reply } from '../message/reply.js';
import { originOf, SystemMessage } from '../message/system-message.js';
import { UserMessage } from '../message/user-message.js';
import { IconButton } from '../ui/icon-button.js';
import type { Conversation, ConversationState } from './use-conversation.js';
import { CompactionNote, TurnStatus } from './turn-status.js';
import { useAutoscroll } from './use-autoscroll.js';

interface Props {
  conversation: Conversation;
  state: ConversationState;
  messages: ChatMessage[];
}

export function MessageList({ conversation, state, messages }: Props): ReactNode {
  const viewport = useRef<HTMLDivElement>(null);
  const { isFollowing, follow, release } = useAutoscroll(viewport);
  const distanceFromEnd = useRef<number>(undefined);
  const canRegenerate = state.phase === 'idle' && !conversation.isReadOnly;
  const runningReply = messages.find(({ id }) => id === state.replyId);

  useEffect(() => {
    if (state.phase === 'sending') follow();
  }, [state.phase, follow]);

  // Older messages go in above, and must not push away what is being read.
  const firstId = messages[0]?.id;
  useLayoutEffect(() => {
    if (!viewport.current || distanceFromEnd.current === undefined) return;
    viewport.current.scrollTop = viewport.current.scrollHeight - distanceFromEnd.current;
    distanceFromEnd.current = undefined;
  }, [firstId]);

  function showOlder(): void {
    if (!viewport.current) return;
    distanceFromEnd.current = viewport.current.scrollHeight - viewport.current.scrollTop;
    conversation.loadOlder();
  }

  return (
    <div className="messages">
      <div
        ref={viewport}
        className="messages-viewport"
        role="log"
        aria-label="Messages"
        // A screen reader then announces a reply once, not at every word.
        aria-busy={state.phase === 'loading' || state.isRunning}
        tabIndex={0}
        onClick={({ target }) => {
          if (target instanceof Element && target.closest('details:not([open]), .edit')) release();
        }}
      >
        <div className="messages-column">
          {state.external && (
            <p className="marker">
              <Database />
              <span>The app holds this history. Only what this tab has seen is shown.</span>
            </p>
          )}
          {state.hasOlder && (
            <button type="button" className="button older" onClick={showOlder}>
              Show older messages
            </button>
          )}
          {messages.map((message, index) => (
            // By its place, so that the focus stays on a button that swaps the message.
            <Fragment key={messages[index - 1]?.id ?? ''}>
              {message.role === 'user' &&
                (originOf(message) ? (
                  <SystemMessage message={message} />
                ) : (
                  <UserMessage message={message} />
                ))}
              {message.role === 'assistant' && (
                <Reply
                  message={message}
                  isRunning={message === runningReply}
                  isLast={index === messages.length - 1}
                  onRegenerate={canRegenerate ? conversation.regenerate : undefined}
                />
              )}
            </Fragment>
          ))}
          {state.isRunning && !state.isWaiting && <TurnStatus state={state} reply={runningReply} />}
          {!state.isRunning && <CompactionNote compaction={state.compaction} />}
        </div>
      </div>
      {!isFollowing && (
        <IconButton
          className="to-latest"
          icon={ArrowDown}
          label="Go to the latest message"
          onClick={follow}
        />
      )}
    </div>
  );
}
