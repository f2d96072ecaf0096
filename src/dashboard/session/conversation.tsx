import { MessagesSquare } from 'lucide-react';
import type { ReactNode } from 'react';
import { useApi } from '../api/use-resource.js';
import { MessageList } from '../chat/message-list.js';
import { Notices } from '../chat/notices.js';
import { PendingList } from '../chat/pending-list.js';
import { ConversationContext, useConversation } from '../chat/use-conversation.js';
import { EmptyState } from '../ui/empty-state.js';
import { Loading } from '../ui/loaded.js';
import type { SessionProps } from './use-session.js';

/** The chat as its user sees it. */
export function Conversation({ session: { row } }: SessionProps): ReactNode {
  const conversation = useConversation({
    api: useApi(),
    chatId: row.id,
    agentId: row.agentId,
    isNew: false,
    isReadOnly: true,
  });
  const { state, messages } = conversation;
  const isEmpty = messages.length === 0 && !state.isRunning && !state.external;
  return (
    <div className="card conversation">
      {!isEmpty ? (
        <ConversationContext value={conversation}>
          <MessageList conversation={conversation} state={state} messages={messages} />
        </ConversationContext>
      ) : state.phase === 'loading' ? (
        <Loading what="the conversation" />
      ) : (
        !state.problem && <EmptyState icon={MessagesSquare} title="No messages yet" />
      )}
      <div className="chat-footer">
        <Notices state={state} onDismiss={conversation.dismissProblem} />
        <PendingList conversation={conversation} canSteer={false} />
      </div>
    </div>
  );
}
