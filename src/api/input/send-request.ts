import type { UIMessage } from 'ai';
import { sendSchema } from '../../protocol/chat-requests.js';
import type { BusyMode } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import { checkDepth, parseField } from '../../protocol/fields.js';
import { newId } from '../../protocol/ids.js';
import type { MessagePayload } from '../../protocol/input.js';
import { MAX_NEW_MESSAGES } from '../../protocol/limits.js';
import { checkedAnswers, checkedUserMessage } from './messages.js';

interface Offered {
  id: string;
  /** As the client sent it. A schema's copy would drop a key named `__proto__`. */
  raw: Partial<UIMessage>;
  field: PropertyKey[];
}

/** What a send asks for: a new reply, the last one continued, or one that is under way or done. */
export type Intent =
  | { payload: MessagePayload; newIds: string[]; resent?: true }
  | { answers: MessagePayload }
  | { repeatOf: string };

/** The body of a send. Only its new user messages count, or else its answers to tool calls. */
export class SendRequest {
  readonly chatId: string;
  private readonly body: ReturnType<typeof sendSchema.parse>;
  private readonly offered: Offered[];
  private readonly ending: Omit<Offered, 'id'> | undefined;

  constructor(json: unknown) {
    this.body = parseField(sendSchema, json);
    this.chatId = this.body.id;
    const { messages = [], message } = json as {
      messages?: Partial<UIMessage>[];
      message?: Partial<UIMessage>;
    };
    const all = messages.map((raw, index) => ({
      raw,
      field: ['messages', index] as PropertyKey[],
    }));
    if (message) all.push({ raw: message, field: ['message'] });

    const lastReply = all.findLastIndex(({ raw }) => raw.role === 'assistant');
    const users = all
      // Without an id, only its place can tell that a message is new.
      .filter(
        ({ raw }, index) => raw.role === 'user' && (raw.id !== undefined || index > lastReply),
      )
      .map((entry) => ({ ...entry, id: entry.raw.id ?? newId('msg') }));
    this.offered = [...new Map(users.map((entry) => [entry.id, entry])).values()].slice(
      -MAX_NEW_MESSAGES - 1,
    );
    this.ending = all.at(-1);
    checkDepth(this.body.clientData, 'clientData');
  }

  get whileBusy(): BusyMode | undefined {
    return this.body.whileBusy ?? undefined;
  }

  get messageIds(): string[] {
    return this.offered.map(({ id }) => id);
  }

  /** `fateOf` is undefined for an id that the chat has not had. A `dropped` one is in no history. */
  intent(
    fateOf: (messageId: string) => 'kept' | 'dropped' | undefined,
    chatIsEmpty: boolean,
  ): Intent {
    const { id: chatId, trigger, messageId, runId, clientData } = this.body;
    const common = { chatId, runId: runId ?? undefined, metadata: clientData };
    const fresh = this.offered.slice(this.offered.findLastIndex(({ id }) => fateOf(id)) + 1);
    const last = this.offered.at(-1);

    if (fresh.length > MAX_NEW_MESSAGES)
      throw invalid(`holds more than the limit of ${MAX_NEW_MESSAGES} new user messages`);
    if (fresh.length > 0) {
      const messages = fresh.map(checked);
      const precedingMessages = messages.length > 1 ? messages.slice(0, -1) : undefined;
      const payload: MessagePayload = {
        ...common,
        trigger: 'submit-message',
        message: messages.at(-1),
        precedingMessages,
      };
      return { payload, newIds: fresh.map(({ id }) => id) };
    }
    if (trigger === 'regenerate-message') {
      // The usual "try again" button, which must not hit the message before.
      if (last && fateOf(last.id) === 'dropped') {
        const payload: MessagePayload = {
          ...common,
          trigger: 'submit-message',
          message: checked(last),
        };
        return { payload, newIds: [], resent: true };
      }
      if (chatIsEmpty) throw invalid('the chat has no message to answer again');
      return {
        payload: { ...common, trigger, messageId: last?.id ?? messageId ?? undefined },
        newIds: [],
      };
    }
    const { raw, field = [] } = this.ending ?? {};
    if (raw?.role === 'assistant')
      return { answers: { ...common, trigger, message: checkedAnswers(raw, ...field) } };
    if (!last || raw?.role !== 'user') {
      throw invalid(
        'holds no new user message. The server owns the history and takes no assistant or system message',
      );
    }
    return messageId === last.id
      ? { payload: { ...common, trigger, message: checked(last) }, newIds: [] }
      : { repeatOf: last.id };
  }
}

function checked({ id, raw, field }: Offered): UIMessage {
  return checkedUserMessage({ ...raw, id }, ...field);
}

function invalid(cause: string): RequestError {
  return new RequestError('invalid_request', `messages: ${cause}`);
}
