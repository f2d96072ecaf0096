// The checks and the inbox records that every way of sending a message shares.
import { createHash } from 'node:crypto';
import type { UIMessage } from 'ai';
import { answersIn } from '../../protocol/answers.js';
import { answersMessageSchema, userMessageSchema } from '../../protocol/chat-requests.js';
import type { PendingCall } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import { checkDepth, parseField } from '../../protocol/fields.js';
import { newId } from '../../protocol/ids.js';
import { asUserMessage, OWN_MESSAGE, type MessagePayload } from '../../protocol/input.js';
import type { MessageOrigin } from '../../protocol/waits.js';
import { titleOf } from '../../protocol/title.js';
import { messageKey } from '../../storage/inbox.js';
import type { Offer } from './intake.js';

export function checkedUserMessage(raw: unknown, ...field: PropertyKey[]): UIMessage {
  checkDepth(raw, ...field);
  parseField(userMessageSchema, raw, ...field);
  return asUserMessage(raw as UIMessage);
}

/** An assistant message cut down to its answers. The server takes nothing else of one. */
export function checkedAnswers(raw: unknown, ...field: PropertyKey[]): UIMessage {
  const { id } = parseField(answersMessageSchema, raw, ...field);
  const answers = { id, role: 'assistant', parts: answersIn(raw as UIMessage) } as UIMessage;
  checkDepth(answers, ...field);
  if (answers.parts.length > 0) return answers;
  throw new RequestError(
    'invalid_request',
    `${String(field[0])}: holds no new user message and no answer to a tool call. The server owns the history and takes no assistant or system message`,
  );
}

export function notPending(): RequestError {
  return new RequestError(
    'not_pending',
    'None of these tool calls is waiting for this answer. It may have one already, or the chat has gone on.',
  );
}

export function serverOnlyError({ toolName }: PendingCall): RequestError {
  return new RequestError(
    'forbidden',
    `A call of ${JSON.stringify(toolName)} is answered by the app's server, on the "answers" route with the secret key.`,
  );
}

export function digestOf(message: UIMessage): string {
  return createHash('sha256').update(JSON.stringify(message)).digest('base64url');
}

/** A client's message must not pass for a wait's result, or take its place. */
export function checkIsClients({ id, metadata }: Pick<UIMessage, 'id' | 'metadata'>): void {
  const { everturn } = (metadata ?? {}) as { everturn?: Partial<MessageOrigin> | null };
  if (!id.startsWith(OWN_MESSAGE) && everturn?.source === undefined) return;
  throw new RequestError(
    'invalid_request',
    `message: ids that begin with "${OWN_MESSAGE}", and metadata.everturn.source, are for the messages of waits and schedules`,
  );
}

type TurnOffer = Omit<Offer, 'text'>;

/** `newIds` are those of its user messages that the chat has not had before. */
export function messageTurn(payload: MessagePayload, newIds: string[]): TurnOffer {
  const { message, messageId, precedingMessages } = payload;
  for (const one of [...(precedingMessages ?? []), message]) if (one) checkIsClients(one);
  return {
    kind: 'message',
    keys: newIds.map(messageKey),
    replyId: newId('msg'),
    messageId: message?.id ?? messageId,
    digest: message && digestOf(message),
    title: titleOf(precedingMessages?.[0] ?? message),
  };
}

export function answersTurn(message: UIMessage, callIds: string[]): TurnOffer {
  return {
    kind: 'answers',
    keys: [],
    replyId: message.id,
    digest: digestOf(message),
    answeredJson: JSON.stringify(callIds),
  };
}
