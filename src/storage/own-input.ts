// Input that Everturn gives a chat itself, with no request behind it.
import type { UIMessage } from 'ai';
import { newId } from '../protocol/ids.js';
import type { InputRecord } from '../protocol/input.js';
import { titleOf } from '../protocol/title.js';
import type { MessageOrigin } from '../protocol/waits.js';
import { discardContent, storeContent } from './content.js';
import { appendInput, messageKey, type InputHead, type NewInput } from './inbox.js';
import type { SessionRecord } from './records.js';
import type { Services } from './services.js';
import { setTitle } from './sessions.js';

export type OwnInput = Omit<NewInput, 'body'> & { record: InputRecord; title?: string };

/** False when another record took its number or one of its keys. */
export async function appendOwnInput(
  { db, out, workflows }: Services,
  session: SessionRecord,
  last: InputHead,
  { record, title, ...input }: OwnInput,
): Promise<boolean> {
  const body = await storeContent(db, session, record);
  if (!(await appendInput(db, session, last, { ...input, body }))) {
    await discardContent(db, body);
    return false;
  }
  out.announce(session, 'in');
  // If this fails, the turn is overdue soon and is signalled again.
  await workflows.signal(session, { turn: last.turnCount }).catch(() => {});
  if (title && !session.titleJson) await setTitle(db, session, title).catch(() => {});
  return true;
}

export interface OwnMessage {
  id: string;
  text: string;
  origin?: MessageOrigin;
  claimsJson: string | undefined;
  clientData: unknown;
}

export function messageInput(
  { externalId, sessionId }: SessionRecord,
  { id, text, origin, claimsJson, clientData }: OwnMessage,
): OwnInput {
  const message: UIMessage = {
    id,
    role: 'user',
    parts: [{ type: 'text', text }],
    metadata: origin && { everturn: origin },
  };
  const chatId = externalId ?? sessionId;
  return {
    kind: 'message',
    keys: [messageKey(id)],
    replyId: newId('msg'),
    messageId: id,
    title: titleOf(message),
    claimsJson,
    record: {
      kind: 'message',
      payload: { chatId, trigger: 'submit-message', message, metadata: clientData },
    },
  };
}

/** It takes no more input. */
export function hasEnded({ closedAt, expiresAt }: SessionRecord, last?: InputHead): boolean {
  return !!closedAt || last?.kind === 'close' || (!!expiresAt && expiresAt <= new Date());
}
