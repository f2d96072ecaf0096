import type { UIMessage } from 'ai';
import { withoutOpenCalls } from '../protocol/answers.js';
import type { TurnView } from './context/turn-view.js';

/**
 * The history that a turn leaves. A message that is as `stored` has it is the same object. Calls
 * stay open only at the head that they were made on, or an old branch could run one a second time.
 */
export function finalHistory(
  view: TurnView,
  stored: UIMessage[],
  reply: UIMessage | undefined,
  switched: boolean,
): UIMessage[] {
  if (reply) return [...view.historyBeforeReply.filter(({ id }) => id !== reply.id), reply];
  const { history } = view;
  if (!switched && history.at(-1) === stored.at(-1)) return history;
  return view.historyBeforeReply.map((message, index, all) =>
    index === all.length - 1 ? withoutOpenCalls(message) : message,
  );
}

/** How many messages two histories share at their start. */
export function commonStart(before: UIMessage[], after: UIMessage[]): number {
  const differs = after.findIndex((message, index) => message !== before[index]);
  return differs < 0 ? after.length : differs;
}
