import type { ReactNode } from 'react';
import type { ApiClient } from '../api/api-client.js';
import type { Agents } from '../shell/use-agents.js';
import { Composer } from './composer.js';
import { MessageList } from './message-list.js';
import { Notices } from './notices.js';
import { PendingList } from './pending-list.js';
import { ConversationContext, useConversation } from './use-conversation.js';
import { Welcome } from './welcome.js';

interface Props {
  api: ApiClient;
  chatId: string;
  isNew: boolean;
  title: string | undefined;
  agents: Agents;
  /** The agent for a chat that has not begun. */
  pickedAgentId: string | undefined;
  menuButton: ReactNode;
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
    <main className="chat">
      <title>{`${title} · Everturn`}</title>
      <header className="chat-header">
        {props.menuButton}
        <h1 dir="auto">{title}</h1>
        {state.agentId && (
          <p className="chat-agent">
            <span>{state.agentId}</span>
            {agent && <span className="chat-model">{agent.model}</span>}
          </p>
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
