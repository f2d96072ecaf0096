import type { ReactNode } from 'react';
import type { ApiClient } from '../api/api-client.js';
import { Composer } from '../chat/composer.js';
import { MessageList } from '../chat/message-list.js';
import { Notices } from '../chat/notices.js';
import { PendingList } from '../chat/pending-list.js';
import { ConversationContext, useConversation } from '../chat/use-conversation.js';
import { sessionAddress } from '../shell/address.js';
import { MenuButton } from '../shell/frame.js';
import { Link } from '../shell/link.js';
import type { Agents } from './use-agents.js';
import { Welcome } from './welcome.js';

interface Props {
  api: ApiClient;
  chatId: string;
  isNew: boolean;
  title: string | undefined;
  agents: Agents;
  /** The agent for a chat that has not begun. */
  pickedAgentId: string | undefined;
  onPickAgent: (agentId: string) => void;
  onSend: () => void;
  onAccepted: () => void;
}

export function ChatView(props: Props): ReactNode {
  const { api, chatId, isNew, agents, onAccepted } = props;
  const newAgentId = props.pickedAgentId ?? agents.list?.[0]?.id;
  const conversation = useConversation({ api, chatId, isNew, agentId: newAgentId, onAccepted });
  const { state, messages } = conversation;
  const agentId = state.agentId ?? newAgentId;
  const agent = agents.list?.find(({ id }) => id === agentId);
  const isBlank = state.phase === 'idle' && !state.agentId;
  const title = props.title || (isBlank ? 'New chat' : 'Chat');

  function send(): void {
    if (!agentId) return;
    props.onSend();
    conversation.send();
  }

  return (
    <main className="page">
      <title>{`${title} · Everturn`}</title>
      <header className="page-header">
        <MenuButton />
        <h1 dir="auto">{title}</h1>
        {state.agentId && (
          <p className="chat-agent">
            <span>{state.agentId}</span>
            {agent && <span className="chat-model">{agent.model}</span>}
          </p>
        )}
        {state.agentId && (
          <Link className="button" href={sessionAddress(chatId)}>
            Inspect
          </Link>
        )}
      </header>
      {isBlank ? (
        <Welcome agents={agents} agent={agent} onPickAgent={props.onPickAgent} />
      ) : (
        <ConversationContext value={conversation}>
          <MessageList conversation={conversation} state={state} messages={messages} />
        </ConversationContext>
      )}
      <div className="chat-footer">
        <Notices state={state} onDismiss={conversation.dismissProblem} />
        <PendingList
          conversation={conversation}
          canSteer={agent?.whileBusy?.includes('steer') ?? true}
        />
        <Composer
          agentId={agentId}
          draft={state.draft}
          phase={state.phase}
          whileBusy={state.isWaiting ? 'waiting' : (agent?.whileBusy?.[0] ?? 'queue')}
          onDraft={conversation.setDraft}
          onSend={send}
          onStop={conversation.stop}
        />
      </div>
    </main>
  );
}
