import type { UIMessage } from 'ai';
import { useEffect, useMemo, useState, useSyncExternalStore } from 'react';
import type { AgentOrMessage } from '../client/agent-types.js';
import { commandsOf, type ChatCommands } from './commands.js';
import { LiveChat } from './live-chat.js';
import type { LiveChatOptions, LiveState } from './live-types.js';

export type UseEverturnChatOptions<Agent extends AgentOrMessage = UIMessage> =
  LiveChatOptions<Agent>;

export type EverturnChat<Agent extends AgentOrMessage = UIMessage> = LiveState<Agent> &
  ChatCommands<Agent> & { id: string };

/** A chat as `useChat` gives it, with the server's history, in step with every tab and device. */
export function useEverturnChat<Agent extends AgentOrMessage = UIMessage>(
  options: UseEverturnChatOptions<Agent>,
): EverturnChat<Agent> {
  // The agent's types are the caller's word on what the server sends.
  const live = useLiveChat(options as unknown as LiveChatOptions);
  const { subscribe, get } = live.snapshots;
  const state = useSyncExternalStore(subscribe, get, get);
  const commands = useMemo(() => commandsOf(live), [live]);
  const chat: EverturnChat = { ...state, ...commands, id: options.chatId };
  return chat as unknown as EverturnChat<Agent>;
}

function useLiveChat(options: LiveChatOptions): LiveChat {
  const identity = JSON.stringify([options.baseUrl, options.chatId]);
  const [held, hold] = useState(() => ({ identity, live: new LiveChat(options) }));
  const current = held.identity === identity ? held : { identity, live: new LiveChat(options) };
  if (current !== held) hold(current);

  const { live } = current;
  useEffect(() => live.configure(options));
  useEffect(() => live.attach(), [live]);
  return live;
}
