import { createContext, use, useCallback, useState } from 'react';
import type { RetryNotice } from '../../protocol/chat-responses.js';
import { useEverturnChat, type EverturnChat } from '../../sdk/react/index.js';
import type { ApiClient } from '../api/api-client.js';
import { describeError } from '../api/api-error.js';
import { progressOf, textOf, type ChatMessage } from '../message/chat-message.js';

/** Markdown is parsed again at each drawing, so a fast stream is drawn in batches. */
const DRAW_INTERVAL_MS = 50;
const MESSAGES_PER_PAGE = 40;
/** Someone is watching, and would rather be told than wait. */
const MAX_RETRIES = 3;

type Chat = EverturnChat<ChatMessage>;

export interface ConversationState extends Pick<
  Chat,
  'replyId' | 'hasOlder' | 'compaction' | 'external'
> {
  phase: 'loading' | 'unavailable' | 'idle' | 'sending' | 'replying' | 'stopping';
  isRunning: boolean;
  /** The running reply gives way to a message. */
  isWaiting: boolean;
  draft: string;
  isReconnecting: boolean;
  /** Absent until the server has the chat. */
  agentId?: string;
  /** The last retry of the model, and how far the reply had come by then. */
  retry?: { notice: RetryNotice; progress: number };
  problem?: string;
}

export interface Conversation extends Pick<
  Chat,
  | 'pending'
  | 'pendingCalls'
  | 'liveOutput'
  | 'branchPoints'
  | 'addToolApprovalResponse'
  | 'addToolOutput'
> {
  state: ConversationState;
  /** Someone else's chat, whose messages offer no way to change it. */
  isReadOnly: boolean;
  /** Without the pending ones. */
  messages: ChatMessage[];
  setDraft: (draft: string) => void;
  dismissProblem: () => void;
  send: () => void;
  edit: (message: ChatMessage, text: string) => void;
  regenerate: (messageId: string) => void;
  switchTo: (alternativeId: string) => void;
  promote: (messageId: string) => void;
  /** Its text goes back into the draft. */
  withdraw: (messageId: string) => void;
  resend: (messageId: string) => void;
  stop: () => void;
  /** True when the wait is gone. */
  endWait: (waitId: string, how: 'wake' | 'cancel') => Promise<boolean>;
  loadOlder: () => void;
}

export interface ConversationOptions {
  api: ApiClient;
  chatId: string;
  isNew: boolean;
  isReadOnly?: boolean;
  /** The agent for a chat that has not begun. */
  agentId: string | undefined;
  /** Called when the server has taken a message. */
  onAccepted?: () => void;
}

/** For the controls inside messages, which are drawn again far less often than the chat. */
export const ConversationContext = createContext<Conversation | undefined>(undefined);

export function useOpenConversation(): Conversation {
  return use(ConversationContext)!;
}

/** What the page adds to the chat itself: the draft, and what to tell the reader. */
export function useConversation(options: ConversationOptions): Conversation {
  const [draft, setDraft] = useState('');
  const [problem, setProblem] = useState<string>();
  const [isSending, setIsSending] = useState(false);
  const [isStopping, setIsStopping] = useState(false);
  const [sentTo, setSentTo] = useState<string>();
  const [notice, setNotice] = useState<RetryNotice>();
  const [retry, setRetry] = useState<ConversationState['retry']>();
  /** A failed reply tells of its error itself. */
  const [replyFailed, setReplyFailed] = useState(false);

  const chat = useEverturnChat<ChatMessage>({
    ...options.api.connection,
    chatId: options.chatId,
    agent: options.agentId ?? '',
    readOnly: options.isReadOnly,
    maxRetries: MAX_RETRIES,
    pageSize: MESSAGES_PER_PAGE,
    throttleMs: DRAW_INTERVAL_MS,
    onData: ({ type, data }) => type === 'data-everturn-retry' && setNotice(data as RetryNotice),
    onError: () => {
      setIsSending(false);
      setReplyFailed(false);
    },
    onFinish: ({ isError }) => {
      setNotice(undefined);
      setIsStopping(false);
      if (isError) setReplyFailed(true);
    },
    onSent: () => {
      setIsSending(false);
      setSentTo(options.agentId);
      options.onAccepted?.();
    },
  });
  const { pending, status, replyId, regenerate } = chat;
  const messages = chat.messages.filter(
    ({ id }) => !pending.some((one) => one.id === id && !one.isEdit),
  );
  const isRunning = status === 'submitted' || status === 'streaming';

  const reply = messages.find(({ id }) => id === replyId);

  if (isStopping && !isRunning) setIsStopping(false);
  if (notice !== retry?.notice) setRetry(notice && { notice, progress: progressOf(reply) });

  function phase(): ConversationState['phase'] {
    if (chat.connection === 'disconnected' || chat.closed) return 'unavailable';
    if (isSending) return 'sending';
    if (isRunning) return isStopping ? 'stopping' : 'replying';
    return chat.loading && !options.isNew ? 'loading' : 'idle';
  }
  function chatProblem(): string | undefined {
    const { error, connection } = chat;
    if (connection === 'disconnected') return error?.message;
    if (!error || replyFailed || pending.some((one) => one.error === error)) return problem;
    return problem ?? `The chat did not go on. ${describeError(error)}`;
  }
  const state: ConversationState = {
    phase: phase(),
    isRunning,
    isWaiting: chat.waiting,
    draft,
    isReconnecting: chat.connection === 'reconnecting',
    agentId: chat.agentId ?? sentTo,
    replyId,
    hasOlder: chat.hasOlder,
    compaction: chat.compaction,
    external: chat.external,
    retry,
    problem: chatProblem(),
  };
  const report = (outcome: string) => (error: unknown) =>
    setProblem(`${outcome} ${describeError(error)}`);
  function begin(turn: Promise<void>): void {
    void turn.catch(report('Your message was not sent.')).finally(() => setIsSending(false));
    setProblem(undefined);
    setIsSending(!isRunning);
  }

  return {
    state,
    isReadOnly: options.isReadOnly ?? false,
    messages,
    pending,
    pendingCalls: chat.pendingCalls,
    liveOutput: chat.liveOutput,
    branchPoints: chat.branchPoints,
    addToolApprovalResponse: chat.addToolApprovalResponse,
    addToolOutput: chat.addToolOutput,
    setDraft,
    dismissProblem() {
      setProblem(undefined);
      chat.clearError();
    },
    send() {
      begin(chat.sendMessage({ text: draft.trim() }));
      setDraft('');
    },
    edit({ id, parts, metadata }, text) {
      const others = parts.filter(({ type }) => type !== 'text');
      begin(chat.edit(id, { parts: [...others, { type: 'text', text }], metadata }));
    },
    resend: (messageId) => begin(chat.resend(messageId)),
    regenerate: useCallback(
      (messageId: string) => {
        void regenerate({ messageId });
        setProblem(undefined);
        setIsSending(true);
      },
      [regenerate],
    ),
    switchTo: (id) => void chat.switchTo(id).catch(report('The other version is not shown.')),
    promote: (id) => void chat.promote(id).catch(report('The message does not steer the reply.')),
    withdraw(messageId) {
      const text = textOf(pending.find(({ id }) => id === messageId)!.message);
      chat
        .withdraw(messageId)
        .then(
          () => setDraft((typed) => [text, typed].filter(Boolean).join('\n\n')),
          report('The message was not withdrawn.'),
        );
    },
    stop() {
      if (state.phase !== 'replying') return;
      setIsStopping(true);
      void chat
        .stop()
        .catch(report('The reply was not stopped.'))
        .then((stopped) => stopped || setIsStopping(false));
    },
    async endWait(waitId, how) {
      const waits = options.api.waits(options.chatId);
      const found = await waits[how](waitId).catch(report('The wait goes on.'));
      return found === false || (found === true && how === 'cancel');
    },
    loadOlder: () => void chat.loadOlder().catch(report('Older messages were not loaded.')),
  };
}
