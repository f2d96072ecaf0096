import { useCallback, useState } from 'react';
import type { RetryNotice } from '../../protocol/chat-responses.js';
import { randomId } from '../../sdk/client/waiting.js';
import { useEverturnChat } from '../../sdk/react/index.js';
import type { ApiClient } from '../api/api-client.js';
import { describeError } from '../api/api-error.js';
import { progressOf, textOf, type ChatMessage } from '../message/chat-message.js';
import { questionBeingAnswered, replyTo } from './transcript.js';

/** Markdown is parsed again at each drawing, so a fast stream is drawn in batches. */
const DRAW_INTERVAL_MS = 50;
const MESSAGES_PER_PAGE = 40;
/** Someone is watching, and would rather have their text back than wait. */
const MAX_RETRIES = 3;

export interface ConversationState {
  phase: 'loading' | 'unavailable' | 'idle' | 'sending' | 'replying' | 'stopping';
  draft: string;
  isReconnecting: boolean;
  /** Absent until the server has the chat. */
  agentId?: string;
  /** The user message that is being answered. */
  questionId?: string;
  hasOlder: boolean;
  /** The last retry of the model, and how far the reply had come by then. */
  retry?: { notice: RetryNotice; progress: number };
  problem?: string;
}

export interface Conversation {
  state: ConversationState;
  messages: ChatMessage[];
  setDraft: (draft: string) => void;
  dismissProblem: () => void;
  send: () => void;
  regenerate: () => void;
  stop: () => void;
  loadOlder: () => void;
}

export interface ConversationOptions {
  api: ApiClient;
  chatId: string;
  isNew: boolean;
  /** The agent for a chat that has not begun. */
  agentId: string | undefined;
  /** Called when the server has taken a message. */
  onAccepted: () => void;
}

/** What the page adds to the chat itself: the draft, and what to tell the reader. */
export function useConversation(options: ConversationOptions): Conversation {
  const [draft, setDraft] = useState('');
  const [problem, setProblem] = useState<string>();
  const [isSending, setIsSending] = useState(false);
  const [stoppingId, setStoppingId] = useState<string>();
  const [sentTo, setSentTo] = useState<string>();
  const [notice, setNotice] = useState<RetryNotice>();
  const [retry, setRetry] = useState<ConversationState['retry']>();

  const chat = useEverturnChat<ChatMessage>({
    ...options.api.connection,
    chatId: options.chatId,
    agent: options.agentId ?? '',
    maxRetries: MAX_RETRIES,
    pageSize: MESSAGES_PER_PAGE,
    throttleMs: DRAW_INTERVAL_MS,
    onData: ({ type, data }) => type === 'data-everturn-retry' && setNotice(data as RetryNotice),
    onFinish: () => {
      setNotice(undefined);
      setStoppingId(undefined);
    },
    onSent: () => {
      setIsSending(false);
      setSentTo(options.agentId);
      options.onAccepted();
    },
  });
  const { unsent, status, regenerate } = chat;
  const messages = chat.messages.filter(({ id }) => id !== unsent?.id);
  const isRunning = status === 'submitted' || status === 'streaming';
  const questionId = isRunning ? questionBeingAnswered(messages, chat.replyId)?.id : undefined;

  if (notice !== retry?.notice)
    setRetry(notice && { notice, progress: progressOf(replyTo(messages, questionId)) });
  if (isSending && status === 'error') {
    setIsSending(false);
    if (unsent) setDraft([textOf(unsent), draft].filter(Boolean).join('\n\n'));
    const outcome = unsent ? 'Your message was not sent.' : 'No new reply was started.';
    setProblem(`${outcome} ${describeError(chat.error)}`);
  }

  function phase(): ConversationState['phase'] {
    if (chat.connection === 'disconnected' || chat.closed) return 'unavailable';
    if (isSending) return 'sending';
    if (isRunning) return questionId && stoppingId === questionId ? 'stopping' : 'replying';
    return chat.loading && !options.isNew ? 'loading' : 'idle';
  }
  const state: ConversationState = {
    phase: phase(),
    draft,
    isReconnecting: chat.connection === 'reconnecting',
    agentId: chat.agentId ?? sentTo,
    questionId,
    hasOlder: chat.hasOlder,
    retry,
    problem: chat.connection === 'disconnected' ? chat.error?.message : problem,
  };
  const report = (outcome: string) => (error: unknown) =>
    setProblem(`${outcome} ${describeError(error)}`);

  return {
    state,
    messages,
    setDraft,
    dismissProblem: () => setProblem(undefined),
    send() {
      const text = draft.trim();
      // The id is the idempotency key: sent again under it, a message is still answered only once.
      const id = unsent && textOf(unsent) === text ? unsent.id : randomId();
      chat.discardUnsent();
      void chat.sendMessage({ id, role: 'user', parts: [{ type: 'text', text }] });
      setDraft('');
      setProblem(undefined);
      setIsSending(true);
    },
    regenerate: useCallback(() => {
      void regenerate();
      setProblem(undefined);
      setIsSending(true);
    }, [regenerate]),
    stop() {
      if (state.phase !== 'replying') return;
      setStoppingId(questionId);
      void chat
        .stop()
        .catch(report('The reply was not stopped.'))
        .then((stopped) => stopped || setStoppingId(undefined));
    },
    loadOlder: () => void chat.loadOlder().catch(report('Older messages were not loaded.')),
  };
}
