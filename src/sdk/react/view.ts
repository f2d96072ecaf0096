// What a tab shows: the stored history, and over it all that the history does not hold yet.
import type { UIMessage } from 'ai';
import { waitIn } from '../../protocol/data-parts.js';
import { asToolPart } from '../../protocol/reply.js';
import type { PendingToolCall } from '../client/agent-types.js';
import type { ChatView, PendingMessage } from './live-types.js';
import { isFor, withAnswers } from './own-answers.js';
import type { StoredHistory } from './stored-history.js';
import type { Local, Turn } from './turn.js';

export function viewOf(history: StoredHistory, local: Local): ChatView {
  const { page } = history;
  const { turns, unsent, error } = local;
  const messages = messagesOf(history, local);
  const open = turns.filter((turn) => turn.isOpen && turn.replies);
  const live = open.find(({ reply }) => reply)?.reply;
  const storedReplyId = runningReplyId(history, turns);
  const isRunning =
    open.length > 0 ||
    storedReplyId !== undefined ||
    turns.some(({ input, number, acceptedAt }) => {
      // The route that takes an edited input names no turn to follow.
      return input?.kind === 'answers' && number === undefined && !history.knowsOf(acceptedAt);
    });
  const pending = pendingOf(history, local, messages);
  const waits = pending.some(({ status }) => status !== 'unsent');
  const isAhead = turns.some((turn) => turn.input && turn.replies && !isListed(history, turn));
  const rest = isRunning || waits ? 'submitted' : error ? 'error' : 'ready';
  return {
    messages,
    status: live?.parts.length ? 'streaming' : rest,
    waiting: !!live?.parts.some((part) => waitIn(part)?.state === 'waiting'),
    error,
    pending,
    unsent: unsent.at(-1)?.message,
    pendingCalls: isAhead ? [] : pendingCallsOf(history, local),
    liveOutput: Object.fromEntries(open.flatMap(({ commands }) => [...commands.outputs])),
    branchPoints: history.branchPoints.filter(({ messageId }) =>
      messages.some(({ id }) => id === messageId),
    ),
    state: stateOf(history, local),
    compaction: local.compaction,
    closed: page?.closed ?? false,
    external: page?.external ?? false,
    hasOlder: history.olderCursor !== undefined,
    agentId: page?.agentId,
    replyId: live?.id ?? storedReplyId,
  };
}

function isListed(history: StoredHistory, { input, acceptedAt }: Turn): boolean {
  return !input || history.knowsOf(acceptedAt);
}

/** The page may be newer than the turn's stream. */
function isStored(history: StoredHistory, { reply, begunAt }: Turn): boolean {
  return history.knowsOf(begunAt) && history.page?.replyId !== reply?.id;
}

/** Or it may be older, and name a reply whose end this tab has seen. */
function runningReplyId({ page }: StoredHistory, turns: Turn[]): string | undefined {
  const hasEnded = turns.some(({ isOpen, reply }) => !isOpen && reply?.id === page?.replyId);
  return hasEnded ? undefined : page?.replyId;
}

function messagesOf(history: StoredHistory, { turns, unsent, answers }: Local): UIMessage[] {
  let messages = [...history.messages];
  const indexOf = (messageId: string): number => messages.findIndex(({ id }) => id === messageId);

  for (const [at, turn] of turns.entries()) {
    const { input, reply } = turn;
    if (input && turn.messageId !== undefined && !isListed(history, turn)) {
      const index = indexOf(turn.messageId);
      if (input.kind === 'message' && index < 0) messages.push(input.message);
      if (input.kind === 'edit' && index >= 0) messages.splice(index, Infinity, input.message);
      if (input.kind === 'regenerate' && index >= 0) messages.splice(index + 1);
      if (input.kind === 'answers' && index >= 0) messages[index] = input.reply;
    }
    if (!reply || isStored(history, turn)) continue;
    const index = indexOf(reply.id);
    // A replay must catch up with the stored part of its reply before it is shown.
    if (index >= 0 && reply.parts.length >= messages[index]!.parts.length) messages[index] = reply;
    if (index < 0 && !turns.slice(at + 1).some(goesBack)) messages.push(reply);
  }

  // The page keeps places for the replies to come.
  if (history.page?.running)
    messages = messages.filter(
      ({ id, role, parts, metadata }) =>
        role !== 'assistant' ||
        parts.length > 0 ||
        metadata !== undefined ||
        turns.some(({ reply }) => reply?.id === id),
    );
  const last = messages.findLastIndex(({ role }) => role === 'assistant');
  if (last >= 0) messages[last] = withAnswers(messages[last]!, answers);
  for (const { kind, message } of unsent)
    if (kind === 'message' && indexOf(message.id) < 0) messages.push(message);
  return messages;
}

function goesBack({ input }: Turn): boolean {
  return input?.kind === 'edit' || input?.kind === 'regenerate';
}

function pendingOf(
  history: StoredHistory,
  { turns, unsent }: Local,
  messages: UIMessage[],
): PendingMessage[] {
  const statuses = new Map<string, PendingMessage['status']>();
  for (const { messageId, mode } of history.page?.waiting ?? [])
    statuses.set(messageId, mode === 'steer' ? 'steering' : 'queued');
  let isBehind = runningReplyId(history, turns) !== undefined;
  for (const turn of turns) {
    const { input, reply, isOpen } = turn;
    if (input?.kind === 'message') {
      if (reply || !isOpen) statuses.delete(input.message.id);
      else if (isBehind && !isListed(history, turn)) statuses.set(input.message.id, 'sending');
    }
    isBehind ||= isOpen && turn.replies;
  }
  for (const { message } of unsent) statuses.delete(message.id);
  return [
    ...messages.flatMap((message) => {
      const status = statuses.get(message.id);
      return status ? [{ id: message.id, message, status }] : [];
    }),
    ...unsent.map(({ kind, message, error }) => ({
      id: message.id,
      message,
      status: 'unsent' as const,
      error,
      isEdit: kind === 'edit',
    })),
  ];
}

function pendingCallsOf({ page }: StoredHistory, { answers }: Local): PendingToolCall[] {
  const reply = page?.messages.at(-1);
  if (!page?.pendingCalls || !reply) return [];
  const recorded = reply.parts.map(asToolPart);
  return page.pendingCalls
    .filter((call) => !answers.some((answer) => isFor(answer, call)))
    .map((call) => ({
      ...call,
      messageId: reply.id,
      input: recorded.findLast((part) => part?.toolCallId === call.toolCallId)?.input,
    }));
}

function stateOf(history: StoredHistory, { turns, stateChanges }: Local): ChatView['state'] {
  const live = turns.findLast((turn) => turn.state && !isStored(history, turn));
  const state = live?.state ?? history.page?.state;
  return state && stateChanges.reduce((all, { fields }) => ({ ...all, ...fields }), state);
}
