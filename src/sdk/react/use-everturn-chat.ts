import { useChat, type UseChatHelpers } from '@ai-sdk/react';
import type { UIMessage } from 'ai';
import { useEffect, useState, useSyncExternalStore } from 'react';
import { hasCode } from '../client/errors.js';
import { LiveChat } from './live-chat.js';
import type { LiveChatOptions, LiveState } from './live-types.js';

export interface UseEverturnChatOptions<
  Message extends UIMessage = UIMessage,
> extends LiveChatOptions<Message> {
  /** Draw a streaming reply at most once in this many milliseconds. */
  throttleMs?: number;
}

export interface EverturnChat<Message extends UIMessage = UIMessage>
  extends
    Omit<UseChatHelpers<Message>, 'stop' | 'resumeStream' | 'setMessages' | 'addToolResult'>,
    Omit<LiveState<Message>, 'refusal' | 'sending'> {
  /** Stops the reply on the server, for every viewer. False when none was running. */
  stop: () => Promise<boolean>;
  resend: () => Promise<void>;
  discardUnsent: () => void;
  loadOlder: () => Promise<void>;
  /** Starts the session's run ahead of a message, say when the input gets the focus. */
  preload: () => Promise<void>;
}

/** `useChat` with the server's history, kept in step with every other tab and device. */
export function useEverturnChat<Message extends UIMessage = UIMessage>(
  options: UseEverturnChatOptions<Message>,
): EverturnChat<Message> {
  const live = useLiveChat(options);
  const { refusal, sending, ...state } = useSyncExternalStore(
    live.subscribe,
    live.getState,
    live.getState,
  );
  const { id, messages, status, error, sendMessage, regenerate, clearError } = useChat({
    chat: live.chat,
    experimental_throttle: options.throttleMs,
  });
  // A lost reply is being loaded again, and a running or queued one is about to show.
  const recovering = hasCode(error, 'reply_lost');
  const resuming = (sending || state.replyId !== undefined) && status === 'ready';
  return {
    ...state,
    id,
    messages,
    status: refusal ? 'error' : recovering ? 'streaming' : resuming ? 'submitted' : status,
    error: refusal ?? (recovering ? undefined : error),
    sendMessage,
    regenerate,
    clearError,
    addToolOutput: live.addToolOutput,
    addToolApprovalResponse: live.addToolApprovalResponse,
    stop: live.stop,
    resend: live.resend,
    discardUnsent: live.discardUnsent,
    loadOlder: live.loadOlder,
    preload: live.preload,
  };
}

function useLiveChat<Message extends UIMessage>(
  options: LiveChatOptions<Message>,
): LiveChat<Message> {
  const identity = JSON.stringify([options.baseUrl, options.chatId]);
  const [held, hold] = useState(() => ({ identity, live: new LiveChat(options) }));
  const current = held.identity === identity ? held : { identity, live: new LiveChat(options) };
  if (current !== held) hold(current);

  const { live } = current;
  useEffect(() => live.configure(options));
  useEffect(() => live.attach(), [live]);
  return live;
}
