import { Chat } from '@ai-sdk/react';
import type { HistoryPage, RetryNotice } from '../../protocol/chat-responses.js';
import type { ApiClient } from '../api/api-client.js';
import { describeError, isRefusal } from '../api/api-error.js';
import { backOffMs } from '../api/back-off.js';
import { progressOf, textOf, type ChatMessage } from '../message/chat-message.js';
import { createTransport } from './create-transport.js';
import { questionBeingAnswered, replyTo, withRunningReply } from './transcript.js';

/** A connection that lasted this long was a good one, so the back-off starts over. */
const STEADY_CONNECTION_MS = 5_000;

export interface ConversationState {
  phase: 'loading' | 'unavailable' | 'idle' | 'sending' | 'replying' | 'stopping';
  draft: string;
  isReconnecting: boolean;
  /** Absent until the server has the chat. */
  agentId?: string;
  /** The user message that is being answered. */
  questionId?: string;
  olderCursor?: string;
  /** The last retry of the model, and how far the reply had come by then. */
  retry?: { notice: RetryNotice; progress: number };
  problem?: string;
}

export interface ConversationOptions {
  api: ApiClient;
  chatId: string;
  isNew: boolean;
  /** Called when the server has taken a message. */
  onAccepted: () => void;
}

/**
 * Keeps an AI SDK `Chat` in step with the server. However a stream ends, the next move is the
 * same: load the history, and resume for as long as it says that a reply is running.
 */
export class Conversation {
  /**
   * Made here and handed to `useChat`. A `Chat` that `useChat` makes for itself does not know that
   * a resumed stream starts from the beginning, and repeats the text after a broken connection.
   */
  readonly chat: Chat<ChatMessage>;
  private state: ConversationState;
  private readonly listeners = new Set<() => void>();
  /** Aborted when something newer takes over the chat, or the reader leaves it. */
  private task = new AbortController();
  private addressedAgentId = '';
  /** A message whose send failed. The server may have it all the same. */
  private unconfirmed?: ChatMessage;

  constructor(private readonly options: ConversationOptions) {
    this.state = { phase: options.isNew ? 'idle' : 'loading', draft: '', isReconnecting: false };
    this.chat = new Chat<ChatMessage>({
      id: options.chatId,
      transport: createTransport({
        api: options.api,
        agentId: () => this.state.agentId ?? this.addressedAgentId,
        onConnected: () => this.connected(),
      }),
      onData: ({ type, data }) => {
        if (type !== 'data-everturn-retry') return;
        const progress = progressOf(replyTo(this.chat.messages, this.state.questionId));
        this.update({ retry: { notice: data as RetryNotice, progress } });
      },
    });
  }

  readonly getState = (): ConversationState => this.state;

  readonly subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  /** Loads the chat, or picks up what was said in another tab. */
  refresh(): void {
    const { phase, agentId } = this.state;
    if (phase === 'loading' || phase === 'unavailable' || (phase === 'idle' && agentId)) {
      void this.follow(this.takeOver());
    }
  }

  /** Drops the connection. The reply carries on without us. */
  close(): void {
    this.task.abort();
    // A message on its way must still arrive, so that connection is dropped once it is answered.
    if (this.state.phase !== 'sending') void this.chat.stop();
  }

  setDraft(draft: string): void {
    this.update({ draft });
  }

  dismissProblem(): void {
    this.update({ problem: undefined });
  }

  async send(agentId: string): Promise<void> {
    const text = this.state.draft.trim();
    // The id is the idempotency key: sent again under it, a message is still answered only once.
    const message: ChatMessage =
      this.unconfirmed && textOf(this.unconfirmed) === text
        ? this.unconfirmed
        : { id: this.chat.generateId(), role: 'user', parts: [{ type: 'text', text }] };
    const signal = this.takeOver();
    this.addressedAgentId = agentId;
    this.unconfirmed = undefined;
    this.update({ phase: 'sending', questionId: message.id, draft: '', problem: undefined });

    await this.chat.sendMessage(message);
    if (this.state.phase === 'sending') {
      this.unconfirmed = message;
      this.chat.messages = this.chat.messages.filter(({ id }) => id !== message.id);
      this.setDraft([text, this.state.draft].filter(Boolean).join('\n\n'));
      this.giveUpSending('Your message was not sent.');
    }
    await this.follow(signal);
  }

  async regenerate(): Promise<void> {
    const signal = this.takeOver();
    const before = this.chat.messages;
    const questionId = before.findLast(({ role }) => role === 'user')?.id;
    this.update({ phase: 'sending', questionId, problem: undefined });

    await this.chat.regenerate();
    if (this.state.phase === 'sending') {
      this.chat.messages = before;
      this.giveUpSending('No new reply was started.');
    }
    await this.follow(signal);
  }

  /** Asks the server to stop. The stream stays open to deliver the end of the reply. */
  async stop(): Promise<void> {
    const { phase, agentId, questionId } = this.state;
    if (phase !== 'replying' || !agentId) return;
    const messageId = replyTo(this.chat.messages, questionId)?.id ?? questionId;
    this.update({ phase: 'stopping', problem: undefined });
    const stopped = await this.options.api.stop(agentId, this.chat.id, messageId).catch((error) => {
      this.update({ problem: `The reply was not stopped. ${describeError(error)}` });
      return false;
    });
    if (!stopped && this.state.phase === 'stopping') this.update({ phase: 'replying' });
  }

  async loadOlder(): Promise<void> {
    const cursor = this.state.olderCursor;
    try {
      const page = await this.options.api.history(this.chat.id, cursor);
      if (cursor !== this.state.olderCursor) return;
      this.chat.messages = [...(page.messages as ChatMessage[]), ...this.chat.messages];
      this.update({ olderCursor: page.nextCursor });
    } catch (error) {
      this.update({ problem: `Older messages were not loaded. ${describeError(error)}` });
    }
  }

  private async follow(signal: AbortSignal): Promise<void> {
    for (let tries = 0; !signal.aborted; tries++) {
      const startedAt = Date.now();
      try {
        const page = await this.options.api.history(this.chat.id);
        if (signal.aborted) return;
        this.show(page);
        if (!page.running) return;
        await this.chat.resumeStream();
        // Any other error is a failed turn or a lost connection, and the history will tell which.
        if (isRefusal(this.chat.error)) throw this.chat.error;
      } catch (error) {
        if (signal.aborted) return;
        if (isRefusal(error)) return this.giveUpFollowing(error.message);
        this.update({ isReconnecting: true });
      }
      if (Date.now() - startedAt > STEADY_CONNECTION_MS) tries = 0;
      if (tries > 0) await new Promise((resolve) => setTimeout(resolve, backOffMs(tries)));
    }
  }

  private show(page: HistoryPage): void {
    const history = page.messages as ChatMessage[];
    const shown = this.chat.messages;
    const questionId = page.running ? questionBeingAnswered(history)?.id : undefined;
    const olderCount = Math.max(
      0,
      shown.findIndex(({ id }) => id === history[0]?.id),
    );
    this.chat.messages = [
      ...shown.slice(0, olderCount),
      ...withRunningReply(history, shown, questionId),
    ];

    const isSameTurn = page.running && questionId === this.state.questionId;
    const runningPhase = isSameTurn && this.state.phase === 'stopping' ? 'stopping' : 'replying';
    this.update({
      phase: page.running ? runningPhase : 'idle',
      agentId: page.agentId,
      questionId,
      olderCursor: olderCount > 0 ? this.state.olderCursor : page.nextCursor,
      isReconnecting: page.running && this.state.isReconnecting,
      retry: undefined,
    });
    this.confirmLateArrival(history);
  }

  private confirmLateArrival(history: ChatMessage[]): void {
    const message = this.unconfirmed;
    if (!message || !history.some(({ id }) => id === message.id)) return;
    const { draft } = this.state;
    this.unconfirmed = undefined;
    this.update({ problem: undefined, draft: draft === textOf(message) ? '' : draft });
    this.options.onAccepted();
  }

  private connected(): void {
    this.update({ isReconnecting: false });
    if (this.state.phase !== 'sending') return;
    this.update({ phase: 'replying', agentId: this.state.agentId ?? this.addressedAgentId });
    this.options.onAccepted();
    if (this.task.signal.aborted) this.close();
  }

  private giveUpSending(outcome: string): void {
    const problem = `${outcome} ${describeError(this.chat.error)}`;
    this.update({ phase: 'idle', questionId: undefined, problem });
  }

  private giveUpFollowing(problem: string): void {
    this.update({ phase: 'unavailable', questionId: undefined, isReconnecting: false, problem });
  }

  private takeOver(): AbortSignal {
    this.task.abort();
    this.task = new AbortController();
    return this.task.signal;
  }

  private update(change: Partial<ConversationState>): void {
    this.state = { ...this.state, ...change };
    this.listeners.forEach((listener) => listener());
  }
}
