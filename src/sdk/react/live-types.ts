import type { ChatInit, UIMessage } from 'ai';
import type { ConnectionState } from '../client/http.js';
import type { ChatTransportOptions } from '../client/transport.js';

export interface LiveChatOptions<Message extends UIMessage>
  extends
    Omit<ChatTransportOptions, 'onConnectionChange'>,
    Pick<
      ChatInit<Message>,
      | 'onData'
      | 'onToolCall'
      | 'onFinish'
      | 'onError'
      | 'generateId'
      | 'messageMetadataSchema'
      | 'dataPartSchemas'
    > {
  chatId: string;
  /** For a viewer with a read-only token: `onToolCall` is never called. */
  readOnly?: boolean;
  /** Messages to load at first, and with each `loadOlder`. Default: 50. */
  pageSize?: number;
  /** Called when the server has taken a message from this tab. */
  onSent?: () => void;
}

export interface LiveState<Message extends UIMessage> {
  /** The history has not come yet. */
  loading: boolean;
  /** `disconnected`: the server has refused to show the chat, and `error` says why. */
  connection: 'connecting' | ConnectionState | 'disconnected';
  /** The session is closed, and takes no more messages. */
  closed: boolean;
  hasOlder: boolean;
  /** The chat's agent, once the server has the chat. */
  agentId?: string;
  /** The running reply, as far as the history has named it. */
  replyId?: string;
  /** A message that the server has not taken. It stays in view, and `resend` tries again. */
  unsent?: Message;
  /** A reply to one of this tab's messages has not ended. */
  sending: boolean;
  refusal?: Error;
}
