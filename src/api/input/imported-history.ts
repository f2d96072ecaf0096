import type { UIMessage } from 'ai';
import { z } from 'zod';
import { pendingOf } from '../../protocol/answers.js';
import { RequestError } from '../../protocol/errors.js';
import { checkDepth, parseField } from '../../protocol/fields.js';
import type { Database } from '../../storage/database.js';
import { appendInput, messageKey } from '../../storage/inbox.js';
import { addMessages } from '../../storage/messages.js';
import type { SessionRecord } from '../../storage/records.js';
import { titleOf } from '../../protocol/title.js';

/** Workers read this part of a message's metadata. The rest is the app's. */
const marksSchema = z.looseObject({ unfinishedParts: z.array(z.int()).optional() }).optional();

/** A fault that got into a history would fail every turn of the chat. */
export async function checkedHistory(
  messages: { id: string }[],
  kind: SessionRecord['kind'],
): Promise<UIMessage[]> {
  if (messages.length === 0) return [];
  if (kind !== 'chat') throw new RequestError('invalid_request', 'history: only a chat has one');
  // Imports are rare, and the AI SDK is slow to load.
  const { safeValidateUIMessages } = await import('ai');
  const seen = new Set<string>();
  const history: UIMessage[] = [];

  for (const [index, raw] of messages.entries()) {
    const refuse = (cause: string): never => {
      throw new RequestError('invalid_request', `history[${index}]${cause}`);
    };
    checkDepth(raw, 'history', index);
    const result = await safeValidateUIMessages({ messages: [raw] });
    if (!result.success) {
      const [issue] = (result.error.cause as Partial<z.ZodError> | undefined)?.issues ?? [];
      const path = z.core.toDotPath(issue?.path.slice(1) ?? []);
      refuse(`${path && `.${path}`}: is not valid in an AI SDK message`);
    }
    const { id, role, parts, metadata } = raw as UIMessage;
    const marks = (metadata as { everturn?: unknown } | null | undefined)?.everturn;
    parseField(marksSchema, marks, 'history', index, 'metadata', 'everturn');
    if (seen.has(id)) refuse('.id: is used by an earlier message');
    seen.add(id);
    history.push({ id, role, parts, ...(metadata !== undefined && { metadata }) });
  }
  return history;
}

/** Sets the fields of a new session that follow from its history. */
export function beginWith(session: SessionRecord, history: UIMessage[]): void {
  const last = history.at(-1);
  if (!last) return;
  const title = titleOf(history.find(({ role }) => role === 'user'));
  const pending = pendingOf(last);
  if (title) session.titleJson = JSON.stringify(title);
  if (pending.calls.length > 0) session.pendingSince = session.createdAt;
  session.head = history.length - 1;
  session.messageCount = history.length;
  session.pendingJson = JSON.stringify(pending);
}

export async function storeHistory(
  db: Database,
  session: SessionRecord,
  history: UIMessage[],
): Promise<void> {
  if (history.length === 0) return;
  await addMessages(db, session, history, { parent: null, last: history.length - 1 });
  // A client that sends the whole history must not have these taken for new.
  const record = { keys: history.map(({ id }) => messageKey(id)), body: { json: '' } };
  await appendInput(db, session, { seq: -3, turnCount: 0 }, record);
}
