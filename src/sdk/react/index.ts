'use client';

export {
  useEverturnChat,
  type EverturnChat,
  type UseEverturnChatOptions,
} from './use-everturn-chat.js';
