import type { UIMessage } from 'ai';
import type { DecisionDetails } from './answers.js';

export interface MessagePayload {
  chatId: string;
  trigger: 'submit-message' | 'regenerate-message';
  /**
   * A user message with an id that is already in the history is an edit. An assistant message
   * carries answers to its tool calls.
   */
  message?: UIMessage;
  /** New user messages that came in the same request, ahead of `message`. */
  precedingMessages?: UIMessage[];
  /** The message to regenerate from. Without it, the last user message. */
  messageId?: string;
  runId?: string;
  /** The client's data for this turn. */
  metadata?: unknown;
  /** Read only where the `answers` route has written the record. */
  decisions?: DecisionDetails[];
  /** Read only for a turn that is `handedOver`. */
  handover?: Handover;
}

/** A reply that the app's own route has begun, or with `isFinal` finished. */
export interface Handover {
  reply: UIMessage;
  isFinal: boolean;
}

export interface ActionPayload {
  chatId: string;
  trigger: 'action';
  action: unknown;
  metadata?: unknown;
}

/** What a client asks of Everturn itself, in its turn among the messages. */
export type Command = { switchTo: number } | { state: Record<string, unknown> };

/** Begins the ids of the messages of waits and schedules. No client may send, edit or withdraw one. */
export const OWN_MESSAGE = 'everturn_';

/** What the app vouches for in a token. */
export type Claims = Record<string, unknown>;

/**
 * `message`: a reply to user messages. `answers`: the last reply goes on with answers to its tool
 * calls. `action`: for the agent's `onAction`. `command`: a Command. `preload`, `suspend`: for the
 * hook of that name. `save`: another try at the app's storage. `raw`: a record for a session that is not a chat. `close`: the session's end.
 * `handover` is one that nothing was prepared for, and ends with an error. The others are messages.
 */
export type TurnKind =
  | 'message'
  | 'answers'
  | 'action'
  | 'command'
  | 'preload'
  | 'suspend'
  | 'save'
  | 'raw'
  | 'close'
  | 'handover';

/** Such a turn writes nothing to `.out`. */
export function isSilent({ kind }: { kind?: TurnKind }): boolean {
  return kind === 'preload' || kind === 'suspend' || kind === 'save';
}

/** An action gets its reply's id once its hook has asked for a reply. */
export function hasReply({ replyId, skipped }: { replyId?: string; skipped?: string }): boolean {
  return replyId !== undefined && !skipped;
}

/** The records of `.in` that Everturn writes itself. A client's may hold more, or be any text. */
export type InputRecord =
  | { kind: 'message'; payload: MessagePayload | ActionPayload }
  | { kind: 'command'; payload: Command }
  | { kind: 'stop' | 'suspend' | 'save' };

export interface Branch {
  /** How many messages of the history stay ahead of the turn. */
  keep: number;
  added: UIMessage[];
}

/** Where a turn attaches to the history, and the user messages that it adds there. */
export function branchFor(
  history: Pick<UIMessage, 'id' | 'role'>[],
  input: MessagePayload,
): Branch {
  const { precedingMessages = [] } = input;
  const message = input.trigger === 'submit-message' ? input.message : undefined;
  const targetId = message?.id ?? input.messageId;
  const target = history.findLastIndex(({ id }) => id === targetId);

  if (!message) {
    const upToTarget = target >= 0 ? history.slice(0, target + 1) : history;
    return { keep: upToTarget.findLastIndex(({ role }) => role === 'user') + 1, added: [] };
  }
  return {
    keep: target >= 0 ? target : history.length,
    added: [...precedingMessages, message].map(asUserMessage),
  };
}

/** Without whatever else a client put on it. */
export function asUserMessage({ id, parts, metadata }: UIMessage): UIMessage {
  return { id, role: 'user', parts, ...(metadata !== undefined && { metadata }) };
}

/** Someone waits for such a turn, so it is counted and traced. The others are housekeeping. */
export function isAwaited(kind: TurnKind): boolean {
  return kind === 'message' || kind === 'answers' || kind === 'action' || kind === 'raw';
}
