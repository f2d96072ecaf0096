// An app's own route makes a chat's first model call, and then hands the reply over.
import type { UIMessage } from 'ai';
import { z } from 'zod';
import { RequestError } from '../../protocol/errors.js';
import { checkDepth, parseField } from '../../protocol/fields.js';
import { handoverSchema, replyParts } from '../../protocol/handover.js';
import { newId } from '../../protocol/ids.js';
import type { MessagePayload } from '../../protocol/input.js';
import type { Database } from '../../storage/database.js';
import { inputsWithKeys, messageKey } from '../../storage/inbox.js';
import type { SessionRecord } from '../../storage/records.js';
import { findDetails } from '../../storage/sessions.js';
import type { Caller } from '../access/caller.js';
import type { Offer, Receipt } from './intake.js';
import { checkedUserMessage, messageTurn } from './messages.js';

const FIELD = ['triggerConfig', 'basePayload', 'headStartMessages'];
const messagesSchema = z.array(z.looseObject({ id: z.string() }));

/** What a `handover-prepare` brings. The last message gets its turn with the hand-over. */
export function preparedBy(
  basePayload: Record<string, unknown> | undefined,
): { history: { id: string }[]; message: UIMessage } | undefined {
  if (basePayload?.trigger !== 'handover-prepare') return undefined;
  const messages = parseField(messagesSchema, basePayload.headStartMessages ?? [], ...FIELD);
  if (messages.length === 0) return undefined;
  const message = checkedUserMessage(messages.at(-1), ...FIELD, messages.length - 1);
  return { history: messages.slice(0, -1), message };
}

/** The turn for a `handover` record, or the one that it has had. Undefined if none was prepared. */
export async function handoverTurn(
  db: Database,
  session: SessionRecord,
  caller: Caller,
  record: object,
): Promise<Offer | Receipt | undefined> {
  const details = await findDetails(db, session);
  const { basePayload } = JSON.parse(details?.triggerConfigJson ?? '{}') as {
    basePayload?: Record<string, unknown>;
  };
  const { message } = preparedBy(basePayload) ?? {};
  if (!message) return undefined;
  if (caller.token ?? caller.user) {
    throw new RequestError(
      'forbidden',
      "A hand-over speaks for the model, so it must come from the app's server, with the secret key.",
    );
  }
  const [known] = await inputsWithKeys(db, session, [messageKey(message.id)]);
  if (known) return known;

  checkDepth(record);
  const { partialAssistantMessage, messageId, isFinal } = parseField(handoverSchema, record);
  const id = messageId ?? newId('msg');
  const payload: MessagePayload = {
    chatId: session.externalId ?? session.sessionId,
    trigger: 'submit-message',
    message,
    metadata: basePayload!.metadata,
    handover: {
      reply: { id, role: 'assistant', parts: replyParts(partialAssistantMessage) },
      isFinal: isFinal ?? false,
    },
  };
  const text = JSON.stringify({ ...record, payload });
  return { ...messageTurn(payload, [message.id]), replyId: id, handedOver: true, text };
}
