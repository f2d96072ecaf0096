import { Menu } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import type { ApiClient } from '../api/api-client.js';
import { ChatView } from '../chat/chat-view.js';
import { IconButton } from '../ui/icon-button.js';
import { ChatList } from './chat-list.js';
import { Drawer } from './drawer.js';
import { Sidebar } from './sidebar.js';
import { useAgents } from './use-agents.js';
import { useChatList } from './use-chat-list.js';
import { chatAddress, useOpenChat } from './use-open-chat.js';

interface Props {
  api: ApiClient;
  onSignOut: () => void;
}

export function Workspace({ api, onSignOut }: Props): ReactNode {
  const agents = useAgents(api);
  const chats = useChatList(api);
  const [chat, openChat] = useOpenChat();
  const [pickedAgentId, setPickedAgentId] = useState<string>();
  const [isDrawerOpen, setIsDrawerOpen] = useState(false);

  function open(chatId?: string): void {
    setIsDrawerOpen(false);
    openChat(chatId);
  }

  const sidebar = (onClose?: () => void): ReactNode => (
    <Sidebar onNewChat={() => open()} onSignOut={onSignOut} onClose={onClose}>
      <ChatList chats={chats} openChatId={chat.id} onOpen={open} />
    </Sidebar>
  );
  const closeDrawer = (): void => setIsDrawerOpen(false);

  return (
    <div className="workspace">
      {sidebar()}
      <Drawer isOpen={isDrawerOpen} onClose={closeDrawer}>
        {sidebar(closeDrawer)}
      </Drawer>
      <ChatView
        key={chat.id}
        api={api}
        chatId={chat.id}
        isNew={chat.isNew}
        title={chats.list?.find(({ id }) => id === chat.id)?.title}
        agents={agents}
        pickedAgentId={pickedAgentId}
        menuButton={
          <IconButton
            className="menu-button"
            icon={Menu}
            label="Open menu"
            onClick={() => setIsDrawerOpen(true)}
          />
        }
        onPickAgent={setPickedAgentId}
        onSend={() => history.replaceState(null, '', chatAddress(chat.id))}
        onAccepted={chats.refresh}
      />
    </div>
  );
}
