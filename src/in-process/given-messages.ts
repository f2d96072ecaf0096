// The caller gives model messages, and hooks read UI messages.
import { isDeepStrictEqual } from 'node:util';
import { modelMessageSchema, type ModelMessage, type UIMessage } from 'ai';
import { historyPrompt } from '../activities/prompt.js';
import { asToolPart, type Part, type ToolPart } from '../protocol/reply.js';
import type { Agent } from '../sdk/define-agent.js';

type Content = Exclude<ModelMessage['content'], string>[number];

export class GivenMessages {
  readonly all: ModelMessage[];
  /** An assistant's steps and their results make one message. */
  readonly history: UIMessage[] = [];
  private readonly sources = new Map<string, { message: UIMessage; given: ModelMessage[] }>();

  constructor({
    prompt,
    messages,
  }: {
    prompt?: string | ModelMessage[];
    messages?: ModelMessage[];
  }) {
    if ((prompt === undefined) === (messages === undefined))
      throw new TypeError('Give either `prompt` or `messages`.');
    const all =
      typeof prompt === 'string'
        ? [{ role: 'user' as const, content: prompt }]
        : (prompt ?? messages!);
    const isValid = (one: unknown): boolean => modelMessageSchema.safeParse(one).success;
    if (!Array.isArray(all) || all.length === 0 || !all.every(isValid))
      throw new TypeError(
        'Give text, or a list of model messages that is not empty. `convertToModelMessages` makes one from UI messages.',
      );
    this.all = all;
    for (const given of all) this.add(given);
  }

  /** What no hook has changed goes to the model as it was given, as the way back would lose some of it. */
  async promptOf(agent: Agent, history: UIMessage[]): Promise<ModelMessage[]> {
    const pieces = history.map(async (message) => {
      const source = this.sources.get(message.id);
      const isSame = source && isDeepStrictEqual(source.message, message);
      return isSame ? source.given : historyPrompt(agent, [message]);
    });
    return (await Promise.all(pieces)).flat();
  }

  private add(given: ModelMessage): void {
    const role = given.role === 'tool' ? 'assistant' : given.role;
    let message = this.history.at(-1);
    if (!message || role !== 'assistant' || message.role !== role) {
      this.history.push((message = { id: `message-${this.history.length}`, role, parts: [] }));
      this.sources.set(message.id, { message, given: [] });
    }
    this.sources.get(message.id)!.given.push(given);
    if (given.role === 'assistant') message.parts.push({ type: 'step-start' });
    const { content } = given;
    if (typeof content === 'string') message.parts.push({ type: 'text', text: content });
    else for (const item of content) addContent(message.parts, item);
  }
}

function addContent(parts: Part[], item: Content): void {
  const update = (isIt: (call: ToolPart) => boolean, fields: object): void => {
    const call = parts.map(asToolPart).findLast((one) => one && isIt(one));
    if (call) Object.assign(call, fields);
  };
  switch (item.type) {
    case 'text':
    case 'reasoning':
      return void parts.push({ type: item.type, text: item.text });
    case 'image':
    case 'file': {
      const mediaType = item.mediaType ?? 'image/*';
      const url = urlOf(item.type === 'image' ? item.image : item.data, mediaType);
      return void parts.push({ type: 'file', mediaType, url });
    }
    case 'tool-call': {
      const { toolCallId, toolName, input } = item;
      return void parts.push({
        type: `tool-${toolName}`,
        toolCallId,
        state: 'input-available',
        input,
      });
    }
    case 'tool-approval-request':
      return update(({ toolCallId }) => toolCallId === item.toolCallId, {
        state: 'approval-requested',
        approval: { id: item.approvalId },
      });
    case 'tool-approval-response': {
      const { approvalId: id, approved, reason } = item;
      return update(({ approval }) => approval?.id === id, {
        state: approved ? 'approval-responded' : 'output-denied',
        approval: { id, approved, ...(reason !== undefined && { reason }) },
      });
    }
    case 'tool-result':
      return update(({ toolCallId }) => toolCallId === item.toolCallId, resultOf(item.output));
  }
}

function resultOf(output: Extract<Content, { type: 'tool-result' }>['output']): object {
  if (output.type === 'execution-denied') return { state: 'output-denied' };
  if (output.type === 'error-text') return { state: 'output-error', errorText: output.value };
  return output.type === 'error-json'
    ? { state: 'output-error', errorText: JSON.stringify(output.value) }
    : { state: 'output-available', output: output.value };
}

type FileContent = string | URL | Uint8Array | ArrayBuffer;
/** From `ai` 7 on. A provider's own reference has none of these fields, and no address. */
type TaggedContent = { data?: FileContent; url?: URL; text?: string };

function urlOf(data: FileContent | TaggedContent, mediaType: string): string {
  if (isTagged(data))
    return urlOf(data.data ?? data.url ?? Buffer.from(data.text ?? ''), mediaType);
  if (data instanceof URL || (typeof data === 'string' && URL.canParse(data))) return String(data);
  const base64 =
    typeof data === 'string' ? data : Buffer.from(new Uint8Array(data)).toString('base64');
  return `data:${mediaType};base64,${base64}`;
}

function isTagged(data: FileContent | TaggedContent): data is TaggedContent {
  return typeof data === 'object' && Object.getPrototypeOf(data) === Object.prototype;
}
