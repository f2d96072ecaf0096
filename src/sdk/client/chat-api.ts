import type { UIMessage, UIMessageChunk } from 'ai';
import { answersIn } from '../../protocol/answers.js';
import type { AlternativeList, HistoryPage } from '../../protocol/chat-responses.js';
import type { Applied, BusyMode, CallAnswer } from '../../protocol/control.js';
import {
  CURSOR_EVENT,
  CURSORS_HEADER,
  LOST_EVENT,
  TURN_HEADER,
} from '../../protocol/stream-headers.js';
import { EverturnError, hasCode } from './errors.js';
import { eventsAcrossConnections } from './events.js';
import { segmentOf, type Http, type Request } from './http.js';
import { Log } from './logs.js';
import { Sessions } from './sessions.js';
import { linkedAbort, randomId } from './waiting.js';

export interface Send {
  /** A new or edited user message, or the last reply with answers to its tool calls. */
  message?: UIMessage;
  trigger?: 'submit-message' | 'regenerate-message';
  messageId?: string;
  clientData?: unknown;
  whileBusy?: BusyMode;
  /** Further fields of the body, and further headers. */
  body?: object;
  headers?: Record<string, string> | Headers;
}

/** A turn's chunks, each once and to the end, across broken connections and expired tokens. */
export interface ChunkSource {
  /** Its number in the chat, with which `turn` can follow it again. */
  turn: number;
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
    const all = { ...fields, ...body, id: this.id, message: slim };
    const plainHeaders: Record<string, string> = {};
    new Headers(headers).forEach((value, name) => (plainHeaders[name] = value));
    return this.begin(this.chatsPath, all, signal, plainHeaders);
  }

  /** Resolves once the server has the action. */
  act(action: unknown, clientData: unknown, signal?: AbortSignal): Promise<ChunkSource> {
    return this.begin(`${this.chatPath}/actions`, { action, clientData }, signal);
  }

  answer(answers: CallAnswer[]): Promise<void> {
    return new Sessions(this.http).answer(this.id, answers);
  }

  /** The running reply from its start, or undefined when there is none. */
  async resume(signal?: AbortSignal, endless = false): Promise<ChunkSource | undefined> {
    const response = await this.http.open({ ...this.resumeRequest(), signal, endless });
    return response.status === 204 ? undefined : this.follow(response, signal);
  }

  /** One turn from its start, whether it waits, runs or has ended. */
  async turn(turn: number, signal: AbortSignal): Promise<ChunkSource | undefined> {
    const request = { ...this.resumeRequest(String(turn)), signal, endless: true };
    const response = await this.http.open(request);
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

  async alternatives(messageId: string): Promise<AlternativeList['data']> {
    const path = `${this.threadPath}/messages/${segmentOf(messageId)}/alternatives`;
    return (await this.http.json<AlternativeList>({ path })).data;
  }

  switchTo(alternative: string): Promise<Applied> {
    return this.command('POST', 'switch', { alternative });
  }

  setState(state: object): Promise<Applied> {
    return this.command('PATCH', 'state', { state });
  }

  async promote(messageId: string): Promise<void> {
    await this.http.json({ method: 'POST', path: `${this.waitingPath(messageId)}/promote` });
  }

  async withdraw(messageId: string): Promise<void> {
    await this.http.json({ method: 'DELETE', path: this.waitingPath(messageId) });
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

  private waitingPath(messageId: string): string {
    return `${this.threadPath}/waiting/${segmentOf(messageId)}`;
  }

  private command(method: Request['method'], name: string, body: object): Promise<Applied> {
    return this.http.json({
      method,
      path: `${this.threadPath}/${name}`,
      headers: { 'Idempotency-Key': randomId() },
      body: JSON.stringify(body),
    });
  }

  private async begin(
    path: string,
    body: object,
    signal: AbortSignal | undefined,
    headers?: Record<string, string>,
  ): Promise<ChunkSource> {
    const request: Request = {
      method: 'POST',
      path,
      headers: { ...headers, 'Idempotency-Key': randomId(), [CURSORS_HEADER]: '1' },
      body: JSON.stringify(body),
    };
    return this.follow(await this.http.open({ ...request, signal }), signal, request);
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
    return { turn: Number(turn), chunks: chunks(), detach: () => connection.abort() };
  }
}

/** For the AI SDK's `Chat`. */
export function readableOf(source: ChunkSource): ReadableStream<UIMessageChunk> {
  let cancelled = false;
  return new ReadableStream({
    async pull(controller) {
      try {
        const { done, value: chunk } = await source.chunks.next();
        if (cancelled) return;
        if (!done) return controller.enqueue(chunk);
        controller.close();
      } catch (error) {
        controller.error(error);
      }
      source.detach();
    },
    cancel() {
      cancelled = true;
      source.detach();
    },
  });
}
