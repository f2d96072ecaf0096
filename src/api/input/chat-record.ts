import type { UIMessage } from 'ai';
import type { BusyMode } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import { checkDepth, parseField } from '../../protocol/fields.js';
import type { MessagePayload } from '../../protocol/input.js';
import { payloadSchema } from '../../protocol/session-requests.js';
import { checkedAnswers, checkedUserMessage } from './messages.js';

/** What a record asks of a chat agent. */
export type ChatRequest =
  | { kind: 'message'; payload: MessagePayload; messageIds: string[]; whileBusy?: BusyMode }
  | { kind: 'answers'; message: UIMessage }
  | { kind: 'handover'; record: object }
  | { kind: 'stop' | 'action' | 'preload' | 'nothing' };

/** Text that means nothing to a chat is no fault. A message that cannot be answered is one. */
export function readChatRecord(text: string): ChatRequest {
  let record: { kind?: unknown; payload?: unknown } | null;
  try {
    record = JSON.parse(text) as typeof record;
  } catch {
    return { kind: 'nothing' };
  }
  if (record?.kind === 'stop') return { kind: 'stop' };
  if (record?.kind === 'handover') return { kind: 'handover', record };
  return record?.kind === 'message' ? readPayload(record.payload, 'payload') : { kind: 'nothing' };
}

export function readPayload(raw: unknown, ...field: string[]): ChatRequest {
  const trigger = (raw as { trigger?: unknown } | null | undefined)?.trigger;
  if (trigger === 'action' || trigger === 'preload') {
    checkDepth(raw, ...field);
    return { kind: trigger };
  }
  if (trigger !== 'submit-message' && trigger !== 'regenerate-message') return { kind: 'nothing' };

  const { messageId, ...options } = parseField(payloadSchema, raw, ...field);
  const whileBusy = options.whileBusy ?? undefined;
  const { chatId, message, precedingMessages, metadata } = raw as MessagePayload;
  checkDepth(metadata, ...field, 'metadata');
  const common: MessagePayload = { chatId, trigger, messageId: messageId ?? undefined };
  if (trigger === 'regenerate-message')
    return { kind: 'message', payload: common, messageIds: [], whileBusy };

  if (!message)
    throw new RequestError(
      'invalid_request',
      `${field.join('.')}.message: must be given with "${trigger}"`,
    );
  if (precedingMessages !== undefined)
    throw new RequestError('invalid_request', `${field.join('.')}.precedingMessages: is reserved`);
  if (message.role === 'assistant')
    return { kind: 'answers', message: checkedAnswers(message, ...field, 'message') };
  const checked = checkedUserMessage(message, ...field, 'message');
  return {
    kind: 'message',
    payload: { ...common, message: checked },
    messageIds: [checked.id],
    whileBusy,
  };
}
