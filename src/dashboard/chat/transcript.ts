import type { ChatMessage } from '../message/chat-message.js';

/** In a chat that is running, the user message that is being answered. */
export function questionBeingAnswered(
  messages: ChatMessage[],
  replyId: string | undefined,
): ChatMessage | undefined {
  // Other messages may wait behind the running reply.
  const reply = messages.findIndex(({ id }) => id === replyId);
  return messages.slice(0, reply < 0 ? undefined : reply).findLast(({ role }) => role === 'user');
}

export function replyTo(messages: ChatMessage[], questionId?: string): ChatMessage | undefined {
  const question = messages.findIndex((message) => message.id === questionId);
  const next = question === -1 ? undefined : messages[question + 1];
  return next?.role === 'assistant' ? next : undefined;
}
