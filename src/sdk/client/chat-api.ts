import type { UIMessage, UIMessageChunk } from 'ai';
import { answersIn } from '../../protocol/answers.js';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import {
  CURSOR_EVENT,
  CURSORS_HEADER,
  LOST_EVENT,
  TURN_HEADER,
} from '../../protocol/stream-headers.js';
import { EverturnError, hasCode } from './errors.js';
import { eventsAcrossConnections } from './events.js';
import type { Http, Request } from './http.js';
import { Log } from './logs.js';
import { linkedAbort, randomId } from './waiting.js';

export interface Send {
  /** A new or edited user message, or the last reply with answers to its tool calls. */
  message?: UIMessage;
  trigger?: 'submit-message' | 'regenerate-message';
  messageId?: string;
  clientData?: unknown;
  /** Further fields of the body, and further headers. */
  body?: object;
  headers?: Record<string, string>;
}

/** A turn's chunks, each once and to the end, across broken connections and expired tokens. */
export interface ChunkSource {
  chunks: AsyncGenerator<UIMessageChunk, void>;
  /** Drops the connection for good. The reply goes on. */
  detach(): void;
}

/** The `useChat` routes of one chat. */
export class ChatApi {
  constructor(
    private readonly http: Http,
    private readonly agent: () => string,
    readonly id: string,
  ) {}

  /** Resolves once the server has the message. */
  async send(
    { message, body, headers, ...fields }: Send,
    signal?: AbortSignal,
  ): Promise<ChunkSource> {
    const slim =
      message?.role === 'assistant'
        ? { id: message.id, role: message.role, parts: answersIn(message) }
        : message;
    const request: Request = {
      method: 'POST',
      path: this.chatsPath,
      headers: { ...headers, 'Idempotency-Key': randomId(), [CURSORS_HEADER]: '1' },
      body: JSON.stringify({ ...fields, ...body, id: this.id, message: slim }),
    };
    return this.follow(await this.http.open({ ...request, signal }), signal, request);
  }

  /** The running reply from its start, or undefined when there is none. */
  async resume(signal?: AbortSignal, endless = false): Promise<ChunkSource | undefined> {
    const response = await this.http.open({ ...this.resumeRequest(), signal, endless });
    return response.status === 204 ? undefined : this.follow(response, signal);
  }

  /** False when no such reply was running. */
  async stop(messageId?: string): Promise<boolean> {
    const { stopped } = await this.http.json<{ stopped: boolean }>({
      method: 'POST',
      path: `${this.chatPath}/stop`,
      headers: { 'Idempotency-Key': randomId() },
      body: JSON.stringify({ messageId }),
    });
    return stopped;
  }

  history(
    query: { limit?: number; before?: string },
    options: Pick<Request, 'signal' | 'endless'> = {},
  ): Promise<HistoryPage> {
    return this.http.json({ path: `${this.threadPath}/messages`, query, ...options });
  }

  /** Resolves when the chat has moved on from `revision`. */
  async changed(revision: string, signal: AbortSignal): Promise<void> {
    const request = {
      path: `${this.threadPath}/changes`,
      query: { since: revision },
      signal,
      endless: true,
    };
    while ((await this.http.json<{ revision: string }>(request)).revision === revision);
  }

  /** Gets a token and starts the session's run, ahead of the first message. */
  async preload(): Promise<void> {
    const record = { kind: 'message', payload: { chatId: this.id, trigger: 'preload' } };
    await new Log(this.http, this.id, 'in').append(record).catch((error: unknown) => {
      // With the secret key, a chat begins with its first message.
      if (!hasCode(error, 'session_not_found')) throw error;
    });
  }

  private get chatsPath(): string {
    return `/v1/ai-sdk/agents/${encodeURIComponent(this.agent())}/chats`;
  }

  private get chatPath(): string {
    return `${this.chatsPath}/${encodeURIComponent(this.id)}`;
  }

  private get threadPath(): string {
    return `/v1/ai-sdk/threads/${encodeURIComponent(this.id)}`;
  }

  private resumeRequest(turn?: string, cursor?: string): Request {
    const headers = { [CURSORS_HEADER]: '1', 'Last-Event-ID': cursor };
    return { path: `${this.chatPath}/stream`, query: { turn }, headers };
  }

  private follow(first: Response, outer: AbortSignal | undefined, sent?: Request): ChunkSource {
    const connection = linkedAbort(outer);
    const turn = first.headers.get(TURN_HEADER) ?? undefined;
    let cursor: string | undefined;
    // Until a sender has a cursor, only its own request gets the stream that fits what it holds.
    const next = (): Request => (cursor === undefined && sent) || this.resumeRequest(turn, cursor);
    const events = eventsAcrossConnections(this.http, first, next, connection.signal);
    connection.signal.addEventListener('abort', () => {
      connection.release();
      if (!first.body?.locked) first.body?.cancel().catch(() => {});
    });

    async function* chunks(): AsyncGenerator<UIMessageChunk, void> {
      // Chunks count only with the cursor that follows them. The rest come again.
      let held: UIMessageChunk[] = [];
      try {
        for await (const event of events) {
          if (event.event === LOST_EVENT || ('response' in event && event.response.status === 204))
            throw new EverturnError(
              'reply_lost',
              'The rest of this reply does not fit what has been shown. Load the history again.',
            );
          if ('response' in event) held = [];
          else if (event.event === CURSOR_EVENT || event.data === '[DONE]') {
            yield* held.splice(0);
            if (event.data === '[DONE]') return;
            cursor = event.data;
          } else if (!event.event) held.push(JSON.parse(event.data) as UIMessageChunk);
        }
      } finally {
        connection.release();
      }
    }
    return { chunks: chunks(), detach: () => connection.abort() };
  }
}

interface StreamEvents {
  onStart?: (replyId: string) => void;
  /** Called once, however the stream ends. */
  onEnd?: (error?: unknown) => void;
}

/** For the AI SDK's `Chat`. */
export function readableOf(
  source: ChunkSource,
  { onStart, onEnd }: StreamEvents = {},
): ReadableStream<UIMessageChunk> {
  let ended = false;
  const end = (error?: unknown): void => {
    if (ended) return;
    ended = true;
    source.detach();
    onEnd?.(error);
  };
  return new ReadableStream({
    async pull(controller) {
      try {
        const { done, value: chunk } = await source.chunks.next();
        if (ended) return;
        if (done) {
          controller.close();
          return end();
        }
        if (chunk.type === 'start' && chunk.messageId) onStart?.(chunk.messageId);
        controller.enqueue(chunk);
      } catch (error) {
        controller.error(error);
        end(error);
      }
    },
    cancel: () => end(),
  });
}
