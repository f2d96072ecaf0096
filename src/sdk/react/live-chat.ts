import { Chat } from '@ai-sdk/react';
import type { ChatInit, ChatStatus, UIMessage, UIMessageChunk } from 'ai';
import { applyAnswers, pendingOf } from '../../protocol/answers.js';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import { hasResult, ownCalls, Reply } from '../../protocol/reply.js';
import { readableOf, type ChatApi } from '../client/chat-api.js';
import { hasCode } from '../client/errors.js';
import type { ConnectionState } from '../client/http.js';
import {
  chatApiOf,
  sendOf,
  type ChatTransportOptions,
  type SendOptions,
} from '../client/transport.js';
import { backOffMs, linkedAbort, onPageChange, pause } from '../client/waiting.js';
import { StoredHistory } from './stored-history.js';

const DEFAULT_PAGE_SIZE = 50;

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
  /** For a viewer with a read-only token: `onToolCall` is not called. */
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
  /** A message that the server has not taken. It stays in view, and `regenerate` sends it again. */
  unsent?: Message;
  refusal?: Error;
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
  };
  private readonly listeners = new Set<() => void>();
  private readonly history: StoredHistory;
  /** Aborts the loop's present step, so that it looks again at what to do. */
  private step = new AbortController();
  /** This tab's sends whose replies have not ended. Each resolves to its message's id once accepted. */
  private readonly sends = new Set<Promise<string | undefined>>();
  private hasUnsentAnswers = false;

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
          return source ? readableOf(source) : null;
        },
      },
      sendAutomaticallyWhen: ({ messages }) =>
        this.hasUnsentAnswers && pendingOf(messages.at(-1)!).calls.length === 0,
      onToolCall: (call) =>
        this.mayRun(call.toolCall.toolCallId) ? this.options.onToolCall?.(call) : undefined,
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
    };
  }

  /** Stops the reply on the server. The stream stays open to deliver its end. */
  readonly stop = async (): Promise<boolean> => {
    // A stop must not overtake its send, nor hit another tab's turn.
    const [oldestSend] = this.sends;
    const messageId = this.state.replyId ?? (await oldestSend);
    return messageId !== undefined && this.api.stop(messageId);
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
        // A hidden tab gives its connection back: a browser has only six for one address.
        const hidden = typeof document !== 'undefined' && document.hidden && !this.state.loading;
        if (hidden || this.isBusy) await aborted(step.signal);
        const page = await this.history.refresh(step.signal);
        step.signal.throwIfAborted();
        this.show(page);
        if (page.running) {
          await this.chat.resumeStream();
          this.update({ replyId: undefined });
          failures = this.chat.status === 'error' ? failures + 1 : 0;
          if (failures > 1) await pause(backOffMs(failures), attached);
        } else await this.api.changed(page.revision, step.signal);
      } catch (error) {
        if (step.signal.aborted) continue;
        this.update({ loading: false, connection: 'disconnected', refusal: error as Error });
        // A send, or the page's waking, is a reason to try again.
        await aborted(step.signal).catch(() => {});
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

  private show({ running, replyId, closed, agentId }: HistoryPage): void {
    const messages = [...this.history.messages];
    const [stored, shown] = [messages.at(-1), this.chat.lastMessage];
    const callIds = stored ? pendingOf(stored).calls.map(({ toolCallId }) => toolCallId) : [];
    const answered = this.hasUnsentAnswers && shown && applyAnswers(stored, shown, callIds);
    if (answered) messages.splice(-1, 1, Reply.from(answered.chunks, answered.base).message);
    else this.hasUnsentAnswers = false;

    const arrived = messages.some(({ id }) => id === this.state.unsent?.id);
    const unsent = arrived ? undefined : this.state.unsent;
    if (unsent && !running) messages.push(unsent);
    this.chat.messages = messages as Message[];
    if (hasCode(this.chat.error, 'reply_lost') && !running) this.chat.clearError();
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
  }

  private async send(options: SendOptions<Message>): Promise<ReadableStream<UIMessageChunk>> {
    const send = sendOf(options, this.options.clientData);
    const { message } = send;
    const { abortSignal } = options;
    // The server would answer this message without the one before it.
    if (message?.id !== this.state.unsent?.id) this.discardUnsent();
    this.update({ unsent: undefined });
    this.hasUnsentAnswers = false;
    // Without the signal: a message on its way must arrive, even if its view has closed.
    const accepted = this.api.send(send);
    const entry = accepted.then(
      () => message?.id,
      () => undefined,
    );
    this.sends.add(entry);
    const forget = (): void => {
      this.sends.delete(entry);
      this.step.abort();
    };
    try {
      const source = await accepted;
      this.options.onSent?.();
      if (abortSignal?.aborted) source.detach();
      abortSignal?.addEventListener('abort', () => source.detach());
      return readableOf(source, forget);
    } catch (error) {
      const isNew =
        message?.role === 'user' && !this.history.messages.some(({ id }) => id === message.id);
      if (isNew) this.update({ unsent: message as Message });
      forget();
      throw error;
    }
  }

  /** A resumed reply shows its earlier calls again. */
  private mayRun(toolCallId: string): boolean {
    const { readOnly } = this.options;
    const stored = this.history.messages.at(-1);
    const isReplayed =
      this.sends.size === 0 && stored !== undefined && stored.id === this.state.replyId;
    const isDone =
      isReplayed &&
      ownCalls(stored.parts).some((call) => call.toolCallId === toolCallId && hasResult(call));
    return !readOnly && !isDone;
  }

  private update(change: Partial<LiveState<Message>>): void {
    this.state = { ...this.state, ...change };
    this.listeners.forEach((listener) => listener());
  }
}

/** Rejects when the signal aborts, and never resolves. */
function aborted(signal: AbortSignal): Promise<never> {
  return new Promise((_resolve, reject) => {
    const fail = (): void => reject(signal.reason as Error);
    if (signal.aborted) fail();
    signal.addEventListener('abort', fail);
  });
}
