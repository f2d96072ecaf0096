import type { UIMessage, UIMessageChunk } from 'ai';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import { Reply } from '../../protocol/reply.js';
import type { Session } from '../../protocol/session-responses.js';
import type { ChatApi, ChunkSource } from './chat-api.js';
import { EverturnError } from './errors.js';
import type { Sessions, WithMessages } from './sessions.js';
import { randomId } from './waiting.js';

/** A reply that is being written. Iterate over its chunks, or wait for the whole. */
export class ChatReply<
  Message extends UIMessage = UIMessage,
> implements AsyncIterable<UIMessageChunk> {
  private readonly reply: Reply;
  private failure: string | undefined;
  private ended = false;
  private detached = false;

  /** `base` is the message that the reply continues. */
  constructor(
    private readonly source: ChunkSource,
    base?: UIMessage,
  ) {
    this.reply = Reply.from([], base);
  }

  /** Leaving the loop early detaches. The reply goes on, and `stream` can follow it again. */
  async *[Symbol.asyncIterator](): AsyncGenerator<UIMessageChunk> {
    for await (const chunk of this.source.chunks) {
      this.reply.apply(chunk);
      if (chunk.type === 'error') this.failure = chunk.errorText;
      this.ended ||= ['finish', 'abort', 'error'].includes(chunk.type);
      yield chunk;
    }
  }

  /** The whole message, also of a reply that was stopped. Throws when the turn has failed. */
  async message(): Promise<Message> {
    const chunks = this[Symbol.asyncIterator]();
    try {
      while (!(await chunks.next()).done);
    } catch (error) {
      if (!this.detached) throw error;
    }
    if (this.failure !== undefined) throw new EverturnError('turn_failed', this.failure);
    if (!this.ended) throw new EverturnError('detached', 'The reply was left before its end.');
    return this.reply.message as Message;
  }

  async text(): Promise<string> {
    const { parts } = await this.message();
    return parts
      .flatMap((part) => (part.type === 'text' && part.text ? [part.text] : []))
      .join('\n\n');
  }

  /** Drops the connection. The reply goes on. */
  detach(): void {
    this.detached = true;
    this.source.detach();
  }
}

export interface ChatSendOptions {
  clientData?: unknown;
  /** Detaches. It does not stop the reply. */
  signal?: AbortSignal;
}

/** One chat, for a server, a script or a page without React. */
export class ChatHandle<Message extends UIMessage = UIMessage> {
  constructor(
    private readonly api: ChatApi,
    private readonly sessions: Sessions,
  ) {}

  get id(): string {
    return this.api.id;
  }

  /**
   * Resolves once the message is durable. Its id is its idempotency key. The last reply, with
   * answers in its tool parts, continues that reply.
   */
  async send(
    message: string | Message,
    { clientData, signal }: ChatSendOptions = {},
  ): Promise<ChatReply<Message>> {
    const whole: UIMessage =
      typeof message === 'string'
        ? { id: randomId(), role: 'user', parts: [{ type: 'text', text: message }] }
        : message;
    const source = await this.api.send({ message: whole, clientData }, signal);
    return new ChatReply(source, whole.role === 'assistant' ? whole : undefined);
  }

  /** The running reply from its start, or undefined when there is none. */
  async stream({ signal }: { signal?: AbortSignal } = {}): Promise<ChatReply<Message> | undefined> {
    const source = await this.api.resume(signal);
    return source && new ChatReply(source);
  }

  /** Stops the running reply, or the one that belongs to `messageId`. False when there was none. */
  stop(messageId?: string): Promise<boolean> {
    return this.api.stop(messageId);
  }

  history(
    page: { limit?: number; before?: string } = {},
  ): Promise<WithMessages<HistoryPage, Message>> {
    return this.api.history(page) as Promise<WithMessages<HistoryPage, Message>>;
  }

  /** Closes the session for good. It needs the secret key. */
  close(reason?: string): Promise<Session> {
    return this.sessions.close(this.id, reason);
  }
}
