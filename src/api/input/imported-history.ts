import type { UIMessage } from 'ai';
import { z } from 'zod';
import { RequestError } from '../../protocol/errors.js';
import { checkDepth, parseField } from '../../protocol/fields.js';
import type { SessionRecord } from '../../storage/records.js';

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
