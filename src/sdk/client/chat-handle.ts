import type { UIMessage } from 'ai';
import type { Applied, BusyMode, CallAnswer } from '../../protocol/control.js';
import type { Session } from '../../protocol/session-responses.js';
import type { ActionInputOf, ClientDataInputOf, WritableStateOf } from '../inference.js';
import type {
  AgentOrMessage,
  Alternative,
  ChatChunk,
  ChatHistory,
  ChatMessage,
  PendingToolCall,
} from './agent-types.js';
import type { ChatApi, Send } from './chat-api.js';
import { ChatReply } from './chat-reply.js';
import type { AnswerOptions, Sessions } from './sessions.js';
import { randomId } from './waiting.js';

export interface ChatSendOptions<Agent = UIMessage> {
  clientData?: ClientDataInputOf<Agent>;
  /** What to do if a reply is running. Default: the agent's choice. */
  whileBusy?: BusyMode;
  /** Detaches. It does not stop the reply. */
  signal?: AbortSignal;
}

export interface ActionOptions<Agent = UIMessage> extends Omit<
  ChatSendOptions<Agent>,
  'whileBusy'
> {
  /** Gets what the action writes, and its reply as it comes. */
  onChunk?: (chunk: ChatChunk<Agent>) => void;
}

/** One chat, for a server, a script or a page without React. */
export class ChatHandle<Agent extends AgentOrMessage = UIMessage> {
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
  send(
    message: string | ChatMessage<Agent>,
    options?: ChatSendOptions<Agent>,
  ): Promise<ChatReply<ChatMessage<Agent>>> {
    const whole = typeof message === 'string' ? userMessage(randomId(), message) : message;
    return this.begin({ message: whole }, options);
  }

  /** Puts new content in the place of a user message. What followed it stays as an alternative. */
  edit(
    messageId: string,
    content: string | Pick<ChatMessage<Agent>, 'parts' | 'metadata'>,
    options?: ChatSendOptions<Agent>,
  ): Promise<ChatReply<ChatMessage<Agent>>> {
    return this.begin({ message: userMessage(messageId, content), messageId }, options);
  }

  /** Answers again at a reply or a user message, by default the last. */
  regenerate({
    messageId,
    ...options
  }: ChatSendOptions<Agent> & { messageId?: string } = {}): Promise<ChatReply<ChatMessage<Agent>>> {
    return this.begin({ trigger: 'regenerate-message', messageId }, options);
  }

  /** Resolves when the action is done, with its reply if it has one. Throws when it is refused. */
  async action(
    action: ActionInputOf<Agent>,
    { clientData, signal, onChunk }: ActionOptions<Agent> = {},
  ): Promise<ChatMessage<Agent> | undefined> {
    const reply = new ChatReply<ChatMessage<Agent>>(await this.api.act(action, clientData, signal));
    for await (const chunk of reply) onChunk?.(chunk);
    return reply.result();
  }

  /** The running reply from its start, or undefined when there is none. */
  async stream({ signal }: { signal?: AbortSignal } = {}): Promise<
    ChatReply<ChatMessage<Agent>> | undefined
  > {
    const source = await this.api.resume(signal);
    return source && new ChatReply(source);
  }

  /** Stops the running reply, or the one that belongs to `messageId`. False when there was none. */
  stop(messageId?: string): Promise<boolean> {
    return this.api.stop(messageId);
  }

  history(page: { limit?: number; before?: string } = {}): Promise<ChatHistory<Agent>> {
    return this.api.history(page) as Promise<ChatHistory<Agent>>;
  }

  pendingCalls(): Promise<PendingToolCall<Agent>[]> {
    return this.sessions.pendingCalls(this.id) as Promise<unknown[]> as Promise<
      PendingToolCall<Agent>[]
    >;
  }

  /** Resolves once the answers are durable. The reply goes on, and `stream` can follow it. */
  answer(answers: CallAnswer | CallAnswer[], options?: AnswerOptions): Promise<void> {
    return this.sessions.answer(this.id, answers, options);
  }

  /** A message and those that can stand in its place, oldest first. */
  alternatives(messageId: string): Promise<Alternative<ChatMessage<Agent>>[]> {
    return this.api.alternatives(messageId) as Promise<Alternative<ChatMessage<Agent>>[]>;
  }

  /** Makes an alternative's branch the current one. */
  switchTo(alternativeId: string): Promise<Applied> {
    return this.api.switchTo(alternativeId);
  }

  /** Each field that is given replaces the stored one. */
  setState(fields: WritableStateOf<Agent>): Promise<Applied> {
    return this.api.setState(fields);
  }

  /** Lets a queued message steer the running reply. */
  promote(messageId: string): Promise<void> {
    return this.api.promote(messageId);
  }

  /** Takes back a message that no reply has begun on. */
  withdraw(messageId: string): Promise<void> {
    return this.api.withdraw(messageId);
  }

  /** Closes the session for good. It needs the secret key. */
  close(reason?: string): Promise<Session> {
    return this.sessions.close(this.id, reason);
  }

  private async begin(
    send: Send,
    { clientData, whileBusy, signal }: ChatSendOptions<Agent> = {},
  ): Promise<ChatReply<ChatMessage<Agent>>> {
    const source = await this.api.send({ ...send, clientData, whileBusy }, signal);
    return new ChatReply(source, send.message?.role === 'assistant' ? send.message : undefined);
  }
}

function userMessage(
  id: string,
  content: string | Pick<UIMessage, 'parts' | 'metadata'>,
): UIMessage {
  return typeof content === 'string'
    ? { id, role: 'user', parts: [{ type: 'text', text: content }] }
    : { ...content, id, role: 'user' };
}
