import type { UIMessage } from 'ai';
import type { Evidence, Input, StepScript } from '../evidence.js';

/** An input and what the final history holds of it. */
export interface Turn {
  input: Input;
  script: StepScript[];
  reply?: UIMessage;
  outcome: 'completed' | 'stopped' | 'failed' | 'unfinished' | 'absent';
  errorCode?: string;
}

interface Metadata {
  everturn?: { status?: 'stopped' | 'failed'; error?: { code: string } };
}

export function turnsOf({ inputs, histories, scripts }: Evidence): Turn[] {
  const historyOf = new Map(histories.map((history) => [history.chat, history]));
  return inputs.map((input): Turn => {
    const script = scripts[input.id] ?? [];
    const { messages = [] } = historyOf.get(input.chat) ?? {};
    const index = messages.findIndex(({ id }) => id === input.id);
    if (index < 0) return { input, script, outcome: 'absent' };
    const reply = messages[index + 1];
    if (!reply || !isReply(reply)) return { input, script, outcome: 'unfinished' };
    const { status = 'completed', error } =
      (reply.metadata as Metadata | undefined)?.everturn ?? {};
    return { input, script, reply, outcome: status, errorCode: error?.code };
  });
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
