import type { InferUIMessageChunk, UIMessage } from 'ai';
import { Reply } from '../../protocol/reply.js';
import type { ChunkSource } from './chat-api.js';
import { EverturnError } from './errors.js';

/** A reply that is being written. Iterate over its chunks, or wait for the whole. */
export class ChatReply<Message extends UIMessage = UIMessage> implements AsyncIterable<
  InferUIMessageChunk<Message>
> {
  private readonly reply: Reply;
  private failure: string | undefined;
  private ended = false;
  private wasRead = false;
  private detached = false;

  /** `base` is the message that the reply continues. */
  constructor(
    private readonly source: ChunkSource,
    base?: UIMessage,
  ) {
    this.reply = Reply.from([], base);
  }

  /** Leaving the loop early detaches. The reply goes on, and `stream` can follow it again. */
  async *[Symbol.asyncIterator](): AsyncGenerator<InferUIMessageChunk<Message>> {
    const isFirstLoop = !this.wasRead;
    this.wasRead = true;
    for await (const chunk of this.source.chunks) {
      this.reply.apply(chunk);
      if (chunk.type === 'error') this.failure = chunk.errorText;
      this.ended ||= ['finish', 'abort', 'error'].includes(chunk.type);
      yield chunk as InferUIMessageChunk<Message>;
    }
    // A turn without a reply has no last chunk.
    this.ended ||= isFirstLoop;
  }

  /** The whole message, also of a reply that was stopped. Throws when the turn has failed. */
  async message(): Promise<Message> {
    const message = await this.result();
    if (message) return message;
    throw new EverturnError('no_reply', 'The message has steered another reply, or was withdrawn.');
  }

  /** The same, but undefined for a message that has steered another reply or was withdrawn. */
  async result(): Promise<Message | undefined> {
    const chunks = this[Symbol.asyncIterator]();
    try {
      while (!(await chunks.next()).done);
    } catch (error) {
      if (!this.detached) throw error;
    }
    if (this.failure !== undefined)
      throw new EverturnError(this.reply.started ? 'turn_failed' : 'input_refused', this.failure);
    if (!this.ended) throw new EverturnError('detached', 'The reply was left before its end.');
    return this.reply.started ? (this.reply.message as Message) : undefined;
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
