import type { ChatMessage } from '../message/chat-message.js';

/** History holds the place of an unfinished reply with an empty one when messages wait behind it. */
function isPlaceholder(message: ChatMessage): boolean {
  return message.role === 'assistant' && !message.parts.length && !message.metadata?.everturn;
}

/** In the history of a running chat, the user message that is being answered. */
export function questionBeingAnswered(history: ChatMessage[]): ChatMessage | undefined {
  const lastFinished = history.findLastIndex(
    (message) => message.role === 'assistant' && !isPlaceholder(message),
  );
  const unanswered = history.slice(lastFinished + 1);
  const placeholder = unanswered.findIndex(isPlaceholder);
  return placeholder > 0 ? unanswered[placeholder - 1] : unanswered.at(-1);
}

export function replyTo(messages: ChatMessage[], questionId?: string): ChatMessage | undefined {
  const question = messages.findIndex((message) => message.id === questionId);
  const next = question === -1 ? undefined : messages[question + 1];
  return next?.role === 'assistant' ? next : undefined;
}

/** History lacks the running reply. What the reader has of it stays until the stream replays it. */
export function withRunningReply(
  history: ChatMessage[],
  shown: ChatMessage[],
  questionId: string | undefined,
): ChatMessage[] {
  const reply = replyTo(shown, questionId);
  if (!reply) return history;
  const placeholder = replyTo(history, questionId);
  if (!placeholder) return [...history, reply];
  return history.map((message) =>
    message === placeholder && message.id === reply.id ? reply : message,
  );
}
