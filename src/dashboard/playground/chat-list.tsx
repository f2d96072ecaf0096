import type { ReactNode } from 'react';
import { playgroundAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import type { Chats } from './use-chat-list.js';

interface Props {
  chats: Chats;
  openChatId: string;
}

export function ChatList({ chats, openChatId }: Props): ReactNode {
  return (
    <nav className="chat-list" aria-labelledby="chat-list-title">
      <h2 id="chat-list-title">Chats</h2>
      {chats.list?.length === 0 && <p>Your chats will appear here.</p>}
      {!chats.list && chats.hasFailed && <p>Waiting for the server…</p>}
      <ul>
        {chats.list?.map((chat) => (
          <li key={chat.id}>
            <Link
              href={playgroundAddress({ chat: chat.id })}
              aria-current={chat.id === openChatId ? 'page' : undefined}
            >
              <span className="chat-list-name" dir="auto">
                {chat.title || 'Untitled chat'}
              </span>
              <span className="chat-list-detail">
                <span>{chat.agentId}</span>
                <time dateTime={chat.updatedAt}>{shortDate(new Date(chat.updatedAt))}</time>
              </span>
            </Link>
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
