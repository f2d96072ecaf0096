import { useChat } from '@ai-sdk/react';
import { useEffect, useState, useSyncExternalStore } from 'react';
import type { ChatMessage } from '../message/chat-message.js';
import { Conversation, type ConversationOptions, type ConversationState } from './conversation.js';

/** Markdown is parsed again at each drawing, so a fast stream is drawn in batches. */
const DRAW_INTERVAL_MS = 50;

interface LiveConversation {
  conversation: Conversation;
  state: ConversationState;
  messages: ChatMessage[];
}

/** The options are read once: give the calling component the chat's id as its `key`. */
export function useConversation(options: ConversationOptions): LiveConversation {
  const [conversation] = useState(() => new Conversation(options));
  const state = useSyncExternalStore(conversation.subscribe, conversation.getState);
  const { messages } = useChat({
    chat: conversation.chat,
    experimental_throttle: DRAW_INTERVAL_MS,
  });

  useEffect(() => {
    const refresh = (): void => conversation.refresh();
    refresh();
    addEventListener('focus', refresh);
    return () => {
      removeEventListener('focus', refresh);
      conversation.close();
    };
  }, [conversation]);

  return { conversation, state, messages };
}
