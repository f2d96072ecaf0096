import type { UIMessage } from 'ai';
import { userMessageSchema } from '../protocol/chat-requests.js';
import { parseField } from '../protocol/fields.js';
import type { Context } from '../sdk/context.js';
import type { Agent } from '../sdk/define-agent.js';
import type { Trigger } from '../sdk/hooks.js';
import { checkedMessage } from './context/history-edits.js';

/** The messages as `onValidateMessages` wants them. */
export async function validated(
  { agent }: { agent: Agent },
  trigger: Trigger,
  messages: UIMessage[],
  context: Context,
): Promise<UIMessage[]> {
  const event = { trigger, messages: structuredClone(messages) as never[] };
  const returned = (await agent.onValidateMessages?.(event, context)) ?? event.messages;
  const sameIds =
    Array.isArray(returned) &&
    returned.length === messages.length &&
    returned.every((message, index) => message?.id === messages[index]!.id);
  if (!sameIds)
    throw new TypeError('onValidateMessages must return the same messages by id, or nothing.');
  return returned.map((message) => {
    parseField(userMessageSchema, message, 'onValidateMessages');
    return checkedMessage(message, 'message');
  });
}
