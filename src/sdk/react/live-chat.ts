import { Chat } from '@ai-sdk/react';
import type { ChatStatus, UIMessage, UIMessageChunk } from 'ai';
import { applyAnswers, pendingOf } from '../../protocol/answers.js';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import { everturnMetadata, lastStep, ownCalls, Reply, toolNameOf } from '../../protocol/reply.js';
import { readableOf, type ChatApi, type ChunkSource } from '../client/chat-api.js';
import { EverturnError, hasCode } from '../client/errors.js';
import { chatApiOf, sendOf, type SendOptions } from '../client/transport.js';
import { aborted, backOffMs, linkedAbort, onPageChange, pause } from '../client/waiting.js';
import type { LiveChatOptions, LiveState } from './live-types.js';
import { StoredHistory } from './stored-history.js';

const DEFAULT_PAGE_SIZE = 50;
const ASK_APP_AGAIN_MS = 5_000;

interface OpenSend {
  messageId: string | undefined;
  /** Undefined when the server has not taken the message. */
  accepted: Promise<ChunkSource | undefined>;
}

/** Tells of each change of status, which the AI SDK's class has no public way to do. */
class WatchedChat<Message extends UIMessage> extends Chat<Message> {
  onStatus: (() => void) | undefined;

  protected override setStatus(next: { status: ChatStatus; error?: Error }): void {
    super.setStatus(next);
    this.onStatus?.();
  }
}

/**
 * Keeps an AI SDK `Chat` in step with the server. Whenever this tab is not streaming, it loads what
 * is new, and then follows the running reply or waits for the next change.
 */
export class LiveChat<Message extends UIMessage> {
  readonly chat: Chat<Message>;
  private readonly api: ChatApi;
  private state: LiveState<Message> = {
    loading: true,
    connection: 'connecting',
    closed: false,
    hasOlder: false,
    sending: false,
  };
  private readonly listeners = new Set<() => void>();
  private readonly history: StoredHistory;
  /** Aborts the loop's present step, so that it looks again at what to do. */
  private step = new AbortController();
  /** This tab's sends whose replies have not ended, oldest first. */
  private readonly sends = new Set<OpenSend>();
  private hasUnsentAnswers = false;
  /** The tab that has sent a turn, or has just opened the chat, runs the browser's tools for it. */
  private runsTools = true;
  /** An error of the connection, not of the turn. It is over once the history has been loaded. */
  private streamError: unknown;

  constructor(private options: LiveChatOptions<Message>) {
    const { chatId, generateId, messageMetadataSchema, dataPartSchemas } = options;
    this.api = chatApiOf(chatId, () => ({
      ...this.options,
      agent: this.state.agentId ?? this.options.agent,
      onConnectionChange: (connection) => this.update({ connection }),
    }));
    this.history = new StoredHistory(this.api, () => this.options.pageSize ?? DEFAULT_PAGE_SIZE);
    const chat = new WatchedChat<Message>({
      id: chatId,
      generateId,
      messageMetadataSchema,
      dataPartSchemas,
      transport: {
        resumeStreamIsReplay: true,
        sendMessages: (send) => this.send(send),
        reconnectToStream: async ({ abortSignal }) => {
          const source = await this.api.resume(abortSignal, true);
          return source
            ? readableOf(source, { onEnd: (error) => (this.streamError = error) })
            : null;
        },
      },
      sendAutomaticallyWhen: ({ messages }) =>
        this.hasUnsentAnswers && isAnswered(messages.at(-1)!),
      onData: (part) => this.options.onData?.(part),
      onFinish: (end) => hasCode(chat.error, 'reply_lost') || this.options.onFinish?.(end),
      onError: (error) => hasCode(error, 'reply_lost') || this.options.onError?.(error),
    });
    chat.onStatus = () => this.step.abort();
    this.chat = chat;
  }

  readonly getState = (): LiveState<Message> => this.state;

  readonly subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  /** The chat id and the address must stay the same. */
  configure(options: LiveChatOptions<Message>): void {
    const newToken = typeof options.token === 'string' && options.token !== this.options.token;
    this.options = options;
    if (newToken && this.state.refusal) this.step.abort();
  }

  /** Begins to follow the chat. Returns the function that detaches from it. */
  attach(): () => void {
    const attached = new AbortController();
    const stopWatching = onPageChange(() => this.step.abort());
    void this.follow(attached.signal);
    return () => {
      attached.abort();
      stopWatching();
      void this.chat.stop();
      for (const { accepted } of this.sends) void accepted.then((source) => source?.detach());
    };
  }

  /** Stops the reply on the server. The stream stays open to deliver its end. */
  readonly stop = async (): Promise<boolean> => {
    // A stop must not overtake its send, even one of this very tick, nor hit another tab's turn.
    await pause(0);
    const [oldest] = this.sends;
    const messageId = this.state.replyId ?? ((await oldest?.accepted) && oldest?.messageId);
    return messageId !== undefined && this.api.stop(messageId);
  };

  readonly resend = async (): Promise<void> => {
    const { unsent } = this.state;
    this.discardUnsent();
    if (unsent) await this.chat.sendMessage(unsent);
  };

  readonly discardUnsent = (): void => {
    const { unsent } = this.state;
    if (!unsent) return;
    this.chat.messages = this.chat.messages.filter(({ id }) => id !== unsent.id);
    this.update({ unsent: undefined });
  };

  readonly preload = (): Promise<void> => this.api.preload();

  readonly loadOlder = async (): Promise<void> => {
    const older = (await this.history.loadOlder()) as Message[];
    this.chat.messages = [...older, ...this.chat.messages];
    this.update({ hasOlder: this.history.olderCursor !== undefined });
  };

  readonly addToolOutput: Chat<Message>['addToolOutput'] = (answer) => {
    this.hasUnsentAnswers = true;
    return this.chat.addToolOutput(answer);
  };

  readonly addToolApprovalResponse: Chat<Message>['addToolApprovalResponse'] = (answer) => {
    this.hasUnsentAnswers = true;
    return this.chat.addToolApprovalResponse(answer);
  };

  private async follow(attached: AbortSignal): Promise<void> {
    for (let failures = 0; !attached.aborted;) {
      const step = (this.step = linkedAbort(attached));
      try {
        const { loading } = this.state;
        // A hidden tab gives its connection back: a browser has only six for one address.
        const hidden = typeof document !== 'undefined' && document.hidden && !this.runsTools;
        if (!loading && (hidden || this.isBusy)) await aborted(step.signal);
        const page = await this.history.refresh(loading ? attached : step.signal);
        if (loading && (this.isBusy || step.signal.aborted)) this.showAheadOfOwnMessages();
        if (this.isBusy || step.signal.aborted) continue;
        this.show(page);
        if (!page.running) {
          failures = 0;
          await this.api.changed(page.revision, step.signal);
          continue;
        }
        await this.chat.resumeStream();
        this.update({ replyId: undefined });
        if (this.chat.status !== 'error') failures = 0;
        // A reply that this app cannot read would only fail again.
        else if (++failures > 1 && !this.streamError)
          await this.api.changed(page.revision, attached);
        else await pause(backOffMs(failures), attached);
      } catch (error) {
        if (step.signal.aborted) continue;
        this.update({ loading: false, connection: 'disconnected', refusal: error as Error });
        // The server's no stands until a send, or the page's waking. The app's token route may recover.
        const wait =
          error instanceof EverturnError
            ? aborted(step.signal)
            : pause(ASK_APP_AGAIN_MS, step.signal);
        await wait.catch(() => {});
      } finally {
        step.release();
      }
    }
  }

  private get isBusy(): boolean {
    return (
      this.sends.size > 0 || this.chat.status === 'submitted' || this.chat.status === 'streaming'
    );
  }

  /** For a tab that has sent before its history came. */
  private showAheadOfOwnMessages(): void {
    const own = this.chat.messages;
    const earlier = this.history.messages.filter(
      ({ id }) => !own.some((message) => message.id === id),
    );
    this.chat.messages = [...(earlier as Message[]), ...own];
    this.update({ loading: false });
  }

  private show({ running, replyId, closed, agentId }: HistoryPage): void {
    const messages = [...this.history.messages];
    const [stored, shown] = [messages.at(-1), this.chat.lastMessage];
    const callIds = stored ? pendingOf(stored).calls.map(({ toolCallId }) => toolCallId) : [];
    const answered = this.hasUnsentAnswers && shown && applyAnswers(stored, shown, callIds);
    if (answered) messages.splice(-1, 1, Reply.from(answered.chunks, answered.base).message);
    else this.hasUnsentAnswers = false;

    const arrived = messages.some(({ id }) => id === this.state.unsent?.id);
    const unsent = arrived ? undefined : this.state.unsent;
    const last = messages.at(-1);
    if (unsent && !running) messages.push(unsent);
    this.chat.messages = messages as Message[];
    if (!running && (arrived || this.chat.error === this.streamError)) this.chat.clearError();
    const hasOlder = this.history.olderCursor !== undefined;
    this.update({
      loading: false,
      connection: 'connected',
      refusal: undefined,
      closed,
      agentId,
      replyId,
      hasOlder,
      unsent,
    });
    if (running) return;
    if (last && this.runsTools && !closed && !this.options.readOnly) this.offerToolCalls(last);
    this.runsTools = false;
  }

  /** Only once a turn has ended is it known which of its calls are left to the browser. */
  private offerToolCalls(last: UIMessage): void {
    const { onToolCall, onError } = this.options;
    for (const call of ownCalls(lastStep(last.parts)).filter(
      ({ state }) => state === 'input-available',
    )) {
      const { toolCallId, input, type } = call;
      const toolCall = {
        toolCallId,
        toolName: toolNameOf(call),
        input,
        dynamic: type === 'dynamic-tool' || undefined,
      };
      Promise.resolve({ toolCall } as Parameters<NonNullable<typeof onToolCall>>[0])
        .then(onToolCall)
        .catch((error: unknown) => onError?.(error as Error));
    }
  }

  private async send(options: SendOptions<Message>): Promise<ReadableStream<UIMessageChunk>> {
    const send = sendOf(options, this.options.clientData);
    const { message } = send;
    // The server would answer this message without the one before it.
    if (message?.id !== this.state.unsent?.id) this.discardUnsent();
    this.hasUnsentAnswers = false;
    this.runsTools = true;
    // Without the abort signal: a message on its way must arrive, even if its view has closed.
    const request = this.api.send(send);
    const open: OpenSend = { messageId: message?.id, accepted: request.catch(() => undefined) };
    this.sends.add(open);
    this.update({ unsent: undefined, sending: true });
    const onEnd = (error?: unknown): void => {
      this.streamError = error;
      this.sends.delete(open);
      this.update({ sending: this.sends.size > 0 });
      this.step.abort();
    };
    try {
      const source = await request;
      this.options.onSent?.();
      return readableOf(source, {
        onEnd,
        onStart: (replyId) => this.keepPlace(replyId, message?.id),
      });
    } catch (error) {
      const isNew =
        message?.role === 'user' && !this.history.messages.some(({ id }) => id === message.id);
      if (isNew) this.update({ unsent: message as Message });
      onEnd();
      throw error;
    }
  }

  /** The AI SDK would put a reply behind the messages that were sent after its question. */
  private keepPlace(replyId: string, questionId: string | undefined): void {
    const messages = [...this.chat.messages];
    const place = messages.findIndex(({ id }) => id === questionId) + 1;
    if (place === 0 || place === messages.length || messages.some(({ id }) => id === replyId))
      return;
    const reply: UIMessage = { id: replyId, role: 'assistant', parts: [] };
    messages.splice(place, 0, reply as Message);
    this.chat.messages = messages;
  }

  private update(change: Partial<LiveState<Message>>): void {
    this.state = { ...this.state, ...change };
    this.listeners.forEach((listener) => listener());
  }
}

/** A reply that was stopped or has failed waits for nothing, whatever this tab has answered. */
function isAnswered(reply: UIMessage): boolean {
  return pendingOf(reply).calls.length === 0 && !everturnMetadata(reply).status;
}
