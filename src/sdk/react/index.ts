'use client';

export type { ApprovalAnswer, LiveOutput, PendingMessage, SendOptions } from './live-types.js';
export {
  useEverturnChat,
  type EverturnChat,
  type UseEverturnChatOptions,
} from './use-everturn-chat.js';
