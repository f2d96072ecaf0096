import { generateId } from 'ai';
import { useEffect, useState } from 'react';

export interface OpenChat {
  id: string;
  /** True when the id was made up here, so the server has nothing to load. */
  isNew: boolean;
}

function chatInAddress(): OpenChat {
  const id = new URLSearchParams(location.search).get('chat');
  return id ? { id, isNew: false } : { id: generateId(), isNew: true };
}

/** The chat that the address names, or else a new one. */
export function useOpenChat(): OpenChat {
  const [chat, setChat] = useState(chatInAddress);

  useEffect(() => {
    const follow = (): void => {
      const next = chatInAddress();
      setChat((current) => (current.id === next.id ? current : next));
    };
    addEventListener('popstate', follow);
    return () => removeEventListener('popstate', follow);
  }, []);

  return chat;
}
