import { isToolUIPart, type UIMessage } from 'ai';
import type { Evidence, HistoryRead, Input, StepScript } from '../evidence.js';

/** An input and what the history held of it at the end of its branch. */
export interface Turn {
  input: Input;
  /** Without the steps after a pause. */
  script: StepScript[];
  /** The texts of the history's user messages, up to and with its own. */
  asked: string[];
  /** The texts of those that stand between its own and its reply. */
  takenIn: string[];
  reply?: UIMessage;
  /** `steered`: the reply to another input took it in. */
  outcome: 'completed' | 'stopped' | 'failed' | 'steered' | 'unfinished' | 'absent';
  /** The reply is complete up to a request for approval, and never went on. */
  paused?: boolean;
  errorCode?: string;
}

interface Metadata {
  everturn?: {
    status?: 'stopped' | 'failed';
    error?: { code: string };
    unfinishedParts?: number[];
  };
}

export function turnsOf({ inputs, histories, scripts }: Evidence): Turn[] {
  const historyOf = new Map(histories.map((history) => [branchOf(history), history]));
  return inputs.map((input): Turn => {
    const script = scripts[input.id] ?? [];
    const { messages = [] } = historyOf.get(branchOf(input)) ?? {};
    const { index, between, reply } = placeOf(input, messages);
    const asked = userTexts(messages.slice(0, index + 1));
    const bare = { input, script, asked, takenIn: [] };
    if (index < 0) return { ...bare, outcome: 'absent' };
    if (!reply || !isReply(reply)) return { ...bare, outcome: 'unfinished' };
    if (markedIn(reply).includes(input.id)) return { ...bare, outcome: 'steered' };

    const { status = 'completed', error } =
      (reply.metadata as Metadata | undefined)?.everturn ?? {};
    const label = status === 'completed' ? lastApprovalsOf(reply).map(labelOf)[0] : undefined;
    const pause = script.findIndex(({ calls }) => calls.some((call) => call.label === label));
    return {
      ...bare,
      script: pause < 0 ? script : script.slice(0, pause + 1),
      takenIn: userTexts(between),
      reply,
      outcome: status,
      paused: pause >= 0,
      errorCode: error?.code,
    };
  });
}

export function branchOf({ chat, branch }: Pick<HistoryRead, 'chat' | 'branch'>) {
  return `branch ${branch} of ${chat}`;
}

/** Where an input's user message is, the first reply after it, and the messages between. */
export function placeOf({ text }: Input, messages: UIMessage[]) {
  const index = messages.findIndex((message) => userTexts([message])[0] === text);
  const later = index < 0 ? [] : messages.slice(index + 1);
  const reply = later.find(({ role }) => role === 'assistant');
  return { index, reply, between: reply ? later.slice(0, later.indexOf(reply)) : later };
}

export function userTexts(messages: UIMessage[]) {
  return messages
    .filter(({ role }) => role === 'user')
    .map(({ parts }) => parts.map((part) => (part.type === 'text' ? part.text : '')).join(''));
}

/** The ids of the messages that a reply says it has taken in. */
export function markedIn({ parts }: UIMessage) {
  return parts.flatMap((part) =>
    part.type === 'data-everturn-steer' ? (part.data as { messageIds: string[] }).messageIds : [],
  );
}

export function toolPartsIn(message: UIMessage | undefined) {
  return message?.parts.filter(isToolUIPart) ?? [];
}

export function labelOf({ input }: { input?: unknown }) {
  const { label, command } = (input ?? {}) as { label?: string; command?: string };
  return label ?? command?.match(/^label=(\w+)/)?.[1];
}

/** The calls of the last step that asked for an approval, less those of a model call that broke. */
export function lastApprovalsOf({ parts, metadata }: UIMessage) {
  const start = parts.findLastIndex(({ type }) => type === 'step-start');
  const { unfinishedParts = [] } = (metadata as Metadata | undefined)?.everturn ?? {};
  return parts
    .filter((_, index) => index > start && !unfinishedParts.includes(index))
    .filter(isToolUIPart)
    .filter(({ approval }) => approval);
}

/** The history keeps the place of a reply that is still to come with an empty one. */
export function isReply({ role, parts, metadata }: UIMessage) {
  return role === 'assistant' && (parts.length > 0 || metadata !== undefined);
}

export function groupBy<Item>(items: Item[], keyOf: (item: Item) => string) {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
