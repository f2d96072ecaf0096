import type { UIMessage } from 'ai';

export interface MessagePayload {
  chatId: string;
  trigger: 'submit-message' | 'regenerate-message';
  /** With an id that is already in the history, a submitted message is an edit. */
  message?: UIMessage;
  /** New user messages that came in the same request, ahead of `message`. */
  precedingMessages?: UIMessage[];
  /** The message to regenerate from. Without it, the last user message. */
  messageId?: string;
  runId?: string;
}

/** One record of a session's `.in` log. */
export type InputRecord = { kind: 'message'; payload: MessagePayload } | { kind: 'stop' };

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
  const { message, precedingMessages = [] } = input;
  const targetId = message?.id ?? input.messageId;
  const target = history.findLastIndex(({ id }) => id === targetId);

  if (input.trigger === 'regenerate-message' && (target >= 0 || !message)) {
    const upToTarget = target >= 0 ? history.slice(0, target + 1) : history;
    return { keep: upToTarget.findLastIndex(({ role }) => role === 'user') + 1, added: [] };
  }
  return {
    keep: target >= 0 ? target : history.length,
    added: message ? [...precedingMessages, message] : [],
  };
}
