import type { ChatTransport, UIMessage, UIMessageChunk } from 'ai';
import type { BusyMode } from '../../protocol/control.js';
import { ChatApi, readableOf, type Send } from './chat-api.js';
import { Http, type ConnectionOptions, type ConnectionState } from './http.js';

export interface ChatTransportOptions extends Omit<
  ConnectionOptions,
  'token' | 'onConnectionChange'
> {
  agent: string;
  /** A function is called for a chat's first request, and again when its token has expired. */
  token?: string | ((chat: { chatId: string }) => string | Promise<string>);
  /** Goes with every message. A send's own `body.clientData` replaces it. */
  clientData?: unknown;
  /** For a message that is sent during a reply. Default: the agent's. */
  whileBusy?: BusyMode;
  onConnectionChange?: (state: ConnectionState, chat: { chatId: string }) => void;
}

type SendOptions<Message extends UIMessage> = Parameters<ChatTransport<Message>['sendMessages']>[0];

export function chatApiOf(chatId: string, options: () => ChatTransportOptions): ChatApi {
  const http = new Http(() => {
    const { token, onConnectionChange, ...rest } = options();
    return {
      ...rest,
      token: typeof token === 'function' ? () => token({ chatId }) : token,
      onConnectionChange: (state) => onConnectionChange?.(state, { chatId }),
    };
  });
  return new ChatApi(http, () => options().agent, chatId);
}

/** The server owns the history, so only the message in question travels. */
function sendOf(
  { messages, trigger, messageId, body, headers }: SendOptions<UIMessage>,
  { clientData, whileBusy }: ChatTransportOptions,
): Send {
  const message =
    trigger === 'regenerate-message'
      ? messages.findLast(({ role }) => role === 'user')
      : (messages.findLast(({ id }) => id === messageId) ?? messages.at(-1));
  return { message, trigger, messageId, clientData, whileBusy, body, headers };
}

/**
 * A transport for `useChat` whose streams run to the reply's end, whatever happens to the
 * connection. An abort only detaches; `stop` ends the reply on the server.
 */
export class EverturnChatTransport<
  Message extends UIMessage = UIMessage,
> implements ChatTransport<Message> {
  readonly resumeStreamIsReplay = true;
  private readonly chats = new Map<string, ChatApi>();

  constructor(private readonly options: ChatTransportOptions) {}

  async sendMessages(options: SendOptions<Message>): Promise<ReadableStream<UIMessageChunk>> {
    const send = sendOf(options, this.options);
    return readableOf(await this.chat(options.chatId).send(send, options.abortSignal));
  }

  async reconnectToStream({
    chatId,
    abortSignal,
  }: {
    chatId: string;
    abortSignal?: AbortSignal;
  }): Promise<ReadableStream<UIMessageChunk> | null> {
    const source = await this.chat(chatId).resume(abortSignal);
    return source ? readableOf(source) : null;
  }

  /** Stops the running reply, or the one that belongs to `messageId`. False when there was none. */
  stop(chatId: string, messageId?: string): Promise<boolean> {
    return this.chat(chatId).stop(messageId);
  }

  /** Gets a token and starts the session's run, so that the first message need not wait for them. */
  preload(chatId: string): Promise<void> {
    return this.chat(chatId).preload();
  }

  private chat(chatId: string): ChatApi {
    const chat = this.chats.get(chatId) ?? chatApiOf(chatId, () => this.options);
    this.chats.set(chatId, chat);
    return chat;
  }
}
