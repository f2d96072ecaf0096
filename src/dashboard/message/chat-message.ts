import { isToolUIPart, type UIMessage } from 'ai';
import type { ReplyMetadata } from '../../protocol/chat-responses.js';

export type ChatMessage = UIMessage<ReplyMetadata>;
export type MessagePart = ChatMessage['parts'][number];

export function textOf(message: ChatMessage): string {
  return message.parts
    .flatMap((part) => (part.type === 'text' && part.text ? [part.text] : []))
    .join('\n\n');
}

/** A number that grows whenever a reply gains something to show. */
export function progressOf(reply: ChatMessage | undefined): number {
  let progress = 0;
  for (const part of reply?.parts ?? []) {
    if (part.type === 'text' || part.type === 'reasoning') progress += part.text.trim().length;
    else if (isToolUIPart(part) || part.type === 'file' || part.type.startsWith('source-')) {
      progress += 1;
    }
  }
  return progress;
}
