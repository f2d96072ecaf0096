import type { MouseEvent, ReactNode } from 'react';
import type { Chats } from './use-chat-list.js';
import { chatAddress } from './use-open-chat.js';

interface Props {
  chats: Chats;
  openChatId: string;
  onOpen: (chatId: string) => void;
}

export function ChatList({ chats, openChatId, onOpen }: Props): ReactNode {
  function open(event: MouseEvent, chatId: string): void {
    // With a modifier the browser opens a tab or a window.
    if (event.metaKey || event.ctrlKey || event.shiftKey) return;
    event.preventDefault();
    onOpen(chatId);
  }

  return (
    <nav className="chat-list" aria-labelledby="chat-list-title">
      <h2 id="chat-list-title">Chats</h2>
      {chats.list?.length === 0 && <p>Your chats will appear here.</p>}
      {!chats.list && chats.hasFailed && <p>Waiting for the server…</p>}
      <ul>
        {chats.list?.map((chat) => (
          <li key={chat.id}>
            <a
              href={chatAddress(chat.id)}
              aria-current={chat.id === openChatId ? 'page' : undefined}
              onClick={(event) => open(event, chat.id)}
            >
              <span className="chat-list-name" dir="auto">
                {chat.title || 'Untitled chat'}
              </span>
              <span className="chat-list-detail">
                <span>{chat.agentId}</span>
                <time dateTime={chat.updatedAt}>{shortDate(new Date(chat.updatedAt))}</time>
              </span>
            </a>
          </li>
        ))}
      </ul>
      {chats.hasMore && (
        <button type="button" className="button quiet" onClick={chats.loadMore}>
          Show older chats
        </button>
      )}
    </nav>
  );
}

function shortDate(date: Date): string {
  const now = new Date();
  if (date.toDateString() === now.toDateString()) {
    return date.toLocaleTimeString(undefined, { timeStyle: 'short' });
  }
  const year = date.getFullYear() === now.getFullYear() ? undefined : 'numeric';
  return date.toLocaleDateString(undefined, { year, month: 'short', day: 'numeric' });
}
