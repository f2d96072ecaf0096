import { DefaultChatTransport } from 'ai';
import { chatPath, sendPath, type ApiClient } from '../api/api-client.js';
import type { ChatMessage } from '../message/chat-message.js';

interface Options {
  api: ApiClient;
  /** Read at each request, because a chat learns its agent from its history or its first send. */
  agentId: () => string;
  /** Called when a send or a resume has been answered with a 2xx. */
  onConnected: () => void;
}

export function createTransport({
  api,
  agentId,
  onConnected,
}: Options): DefaultChatTransport<ChatMessage> {
  return new DefaultChatTransport({
    fetch: async (path, init) => {
      const response = await api.fetch(path, init);
      onConnected();
      return response;
    },
    // The server owns the history, so only the message to answer travels.
    prepareSendMessagesRequest: ({ id, messages, trigger, messageId }) => ({
      api: sendPath(agentId()),
      body: { id, message: messages.findLast(({ role }) => role === 'user'), trigger, messageId },
    }),
    prepareReconnectToStreamRequest: ({ id }) => ({ api: `${chatPath(agentId(), id)}/stream` }),
  });
}
