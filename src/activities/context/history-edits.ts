import { isDeepStrictEqual } from 'node:util';
import type { UIMessage } from 'ai';
import { z } from 'zod';
import { idSchema } from '../../protocol/fields.js';
import { MAX_JSON_DEPTH, nestsTooDeep } from '../../protocol/limits.js';
import { asToolPart, hasResult, toolNameOf, type ToolPart } from '../../protocol/reply.js';
import type { History, HistoryCall } from '../../sdk/context.js';
import { asJson } from '../as-json.js';

/** In `set`, an id stands for the message that the history has under it. */
export type HistoryEdit =
  | { replace: string; message: UIMessage }
  | { remove: string }
  | { rollbackTo: string }
  | { set: (string | UIMessage)[] };

/** An edit of a message that another tool has removed meanwhile changes nothing. */
export function withEdit(history: UIMessage[], edit: HistoryEdit): UIMessage[] {
  if ('replace' in edit)
    return history.map((old) => (old.id === edit.replace ? edit.message : old));
  if ('remove' in edit) return history.filter(({ id }) => id !== edit.remove);
  if ('rollbackTo' in edit)
    return history.slice(0, history.findIndex(({ id }) => id === edit.rollbackTo) + 1 || Infinity);
  const byId = new Map(history.map((message) => [message.id, message]));
  return edit.set.flatMap((item) => (typeof item === 'string' ? (byId.get(item) ?? []) : item));
}

const partSchema = z
  .looseObject({ type: z.string() })
  .refine(
    ({ type, text }) => !['text', 'reasoning'].includes(type) || typeof text === 'string',
    'must have a `text`',
  )
  .refine(({ type, url }) => type !== 'file' || typeof url === 'string', 'must have a `url`')
  .refine(
    (part) => !('toolCallId' in part) || typeof part.state === 'string',
    'must have a `state`',
  );

const messageSchema = z.object({
  id: idSchema,
  role: z.enum(['user', 'assistant', 'system']),
  parts: z.array(partSchema),
});

/** A copy as it will be stored. A fault that got into the history would fail every later turn. */
export function checkedMessage(given: unknown, name: string): UIMessage {
  const [issue] = messageSchema.safeParse(given).error?.issues ?? [];
  if (issue) throw new TypeError(`${z.core.toDotPath([name, ...issue.path])}: ${issue.message}`);
  const { id, role, parts, metadata } = given as UIMessage;
  const message = asJson({ id, role, parts, metadata: metadata ?? undefined });
  if (nestsTooDeep(message))
    throw new TypeError(`${name}: nests deeper than ${MAX_JSON_DEPTH} levels`);
  return message;
}

/** The edit that turns `history` into `messages`. Those that are as before stay the same objects. */
export function editTo(history: UIMessage[], messages: unknown): HistoryEdit {
  if (!Array.isArray(messages)) throw new TypeError('The history must be an array of messages.');
  const byId = new Map(history.map((message) => [message.id, message]));
  const seen = new Set<string>();
  const set = messages.map((given) => {
    const message = checkedMessage(given, 'message');
    if (seen.has(message.id)) throw new TypeError(`Two messages have the id "${message.id}".`);
    seen.add(message.id);
    return isDeepStrictEqual(byId.get(message.id), message) ? message.id : message;
  });
  return { set };
}

/** `context.history`. Its changes go into `edits`. */
export function historyFor(
  earlier: () => UIMessage[],
  reply: () => UIMessage | undefined,
  edits: HistoryEdit[],
): History<UIMessage> {
  let edited: UIMessage[] | undefined;
  const current = (): UIMessage[] => edited ?? earlier();
  const withReply = (): UIMessage[] => [current(), reply() ?? []].flat();
  const apply = (edit: HistoryEdit): void => {
    edited = withEdit(current(), edit);
    edits.push(edit);
  };
  const known = (id: string): string => {
    if (current().some((message) => message.id === id)) return id;
    throw new RangeError(
      id === reply()?.id
        ? 'The running reply cannot be changed through `history`. Use `write`.'
        : `The history has no message with the id ${JSON.stringify(id)}.`,
    );
  };

  return {
    all: () => structuredClone(withReply()),
    find: (id) => structuredClone(withReply().find((message) => message.id === id)),
    pendingCalls: () => callsIn(withReply().slice(-1), (call) => !hasResult(call)),
    resolvedCalls: () => callsIn(withReply(), hasResult),
    replace(id, given) {
      const message = checkedMessage(given, 'message');
      if (message.id !== id && withReply().some((other) => other.id === message.id))
        throw new TypeError(`Two messages have the id "${message.id}".`);
      apply({ replace: known(id), message });
    },
    remove: (id) => apply({ remove: known(id) }),
    rollbackTo: (id) => apply({ rollbackTo: known(id) }),
    set(messages) {
      const running = reply()?.id;
      const others = running ? messages.filter(({ id }) => id !== running) : messages;
      apply(editTo(current(), others));
    },
  };
}

function callsIn(messages: UIMessage[], isWanted: (call: ToolPart) => boolean): HistoryCall[] {
  return messages.flatMap(({ id: messageId, parts }) =>
    parts.flatMap((part) => {
      const call = asToolPart(part);
      if (!call || !isWanted(call)) return [];
      const { toolCallId, state, input, output, errorText } = call;
      const toolName = toolNameOf(call);
      return asJson({ messageId, toolCallId, toolName, state, input, output, errorText });
    }),
  );
}
