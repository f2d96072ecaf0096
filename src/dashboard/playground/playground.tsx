import { SquarePen } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { useApi } from '../api/use-resource.js';
import { navigate, playgroundAddress } from '../shell/address.js';
import { Frame } from '../shell/frame.js';
import { ChatList } from './chat-list.js';
import { ChatView } from './chat-view.js';
import { useAgents } from './use-agents.js';
import { useChatList } from './use-chat-list.js';
import { useOpenChat } from './use-open-chat.js';

export function Playground({ onSignOut }: { onSignOut: () => void }): ReactNode {
  const api = useApi();
  const agents = useAgents(api);
  const chats = useChatList(api);
  const chat = useOpenChat();
  const [pickedAgentId, setPickedAgentId] = useState(
    () => new URLSearchParams(location.search).get('agent') ?? undefined,
  );

  const aside = (
    <>
      <button type="button" className="button" onClick={() => navigate(playgroundAddress())}>
        <SquarePen /> New chat
      </button>
      <ChatList chats={chats} openChatId={chat.id} />
    </>
  );

  return (
    <Frame onSignOut={onSignOut} aside={aside}>
      <ChatView
        key={chat.id}
        api={api}
        chatId={chat.id}
        isNew={chat.isNew}
        title={chats.list?.find(({ id }) => id === chat.id)?.title}
        agents={agents}
        pickedAgentId={agents.list?.find(({ id }) => id === pickedAgentId)?.id}
        onPickAgent={setPickedAgentId}
        onSend={() => history.replaceState(null, '', playgroundAddress({ chat: chat.id }))}
        onAccepted={chats.refresh}
      />
    </Frame>
  );
}
