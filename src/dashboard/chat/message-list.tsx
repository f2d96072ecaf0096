import { ArrowDown } from 'lucide-react';
import { Fragment, useEffect, useLayoutEffect, useRef, type ReactNode } from 'react';
import type { ChatMessage } from '../message/chat-message.js';
import { Reply } from '../message/reply.js';
import { UserMessage } from '../message/user-message.js';
import { IconButton } from '../ui/icon-button.js';
import type { Conversation, ConversationState } from './use-conversation.js';
import { replyTo } from './transcript.js';
import { TurnStatus } from './turn-status.js';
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
  const runningReply = replyTo(messages, state.questionId);
  const statusFollowsId = runningReply?.id ?? state.questionId;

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
        aria-busy={state.phase === 'loading' || state.questionId !== undefined}
        tabIndex={0}
        onClick={({ target }) => {
          if (target instanceof Element && target.closest('details:not([open])')) release();
        }}
      >
        <div className="messages-column">
          {state.hasOlder && (
            <button type="button" className="button older" onClick={showOlder}>
              Show older messages
            </button>
          )}
          {messages.map((message) => (
            <Fragment key={message.id}>
              {message.role === 'user' && <UserMessage message={message} />}
              {message.role === 'assistant' && (
                <Reply
                  message={message}
                  isRunning={message === runningReply}
                  onRegenerate={
                    state.phase === 'idle' && message === messages.at(-1)
                      ? conversation.regenerate
                      : undefined
                  }
                />
              )}
              {message.id === statusFollowsId && <TurnStatus state={state} reply={runningReply} />}
            </Fragment>
          ))}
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
