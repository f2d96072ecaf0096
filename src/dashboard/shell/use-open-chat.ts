import { generateId } from 'ai';
import { useEffect, useState } from 'react';

export interface OpenChat {
  id: string;
  /** True when the id was made up here, so the server has nothing to load. */
  isNew: boolean;
}

export function chatAddress(chatId?: string): string {
  return location.pathname + (chatId ? `?${new URLSearchParams({ chat: chatId })}` : '');
}

function chatInAddress(): OpenChat {
  const id = new URLSearchParams(location.search).get('chat');
  return id ? { id, isNew: false } : { id: generateId(), isNew: true };
}

/** The chat that the address names, and a way to go to another: without an id, to a new one. */
export function useOpenChat(): [OpenChat, (chatId?: string) => void] {
  const [chat, setChat] = useState(chatInAddress);

  useEffect(() => {
    const follow = (): void => {
      const next = chatInAddress();
      setChat((current) => (current.id === next.id ? current : next));
    };
    addEventListener('popstate', follow);
    return () => removeEventListener('popstate', follow);
  }, []);

  function open(chatId?: string): void {
    if (chatId === chat.id) return;
    const address = chatAddress(chatId);
    if (address !== location.pathname + location.search) history.pushState(null, '', address);
    setChat(chatInAddress());
  }

  return [chat, open];
}
