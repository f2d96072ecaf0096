import type { ProviderMetadata, ReasoningUIPart, TextUIPart, UIMessage, UIMessageChunk } from 'ai';
import type { ReplyMetadata } from './chat-responses.js';
import { isData, type DataChunk } from './data-parts.js';
import { mergeDeep } from './merge.js';

export type Part = UIMessage['parts'][number];
export type ProsePart = TextUIPart | ReasoningUIPart;
export type ChunkOf<Type extends string> = Extract<UIMessageChunk, { type: Type }>;

/** The fields of the AI SDK's tool parts, without the union that ties them to each state. */
export interface ToolPart {
  type: `tool-${string}` | 'dynamic-tool';
  toolCallId: string;
  toolName?: string;
  state: Extract<Part, { toolCallId: string }>['state'];
  title?: string;
  toolMetadata?: ChunkOf<'tool-input-start'>['toolMetadata'];
  input?: unknown;
  rawInput?: unknown;
  output?: unknown;
  errorText?: string;
  preliminary?: boolean;
  providerExecuted?: boolean;
  callProviderMetadata?: ProviderMetadata;
  resultProviderMetadata?: ProviderMetadata;
  approval?: { id: string; approved?: boolean; reason?: string; inputSchemaInput?: unknown };
}

export function asToolPart(part: Part): ToolPart | undefined {
  return 'toolCallId' in part ? part : undefined;
}

export function isProse(part: Part): part is ProsePart {
  return part.type === 'text' || part.type === 'reasoning';
}

export function toolNameOf(part: ToolPart): string {
  return part.toolName ?? part.type.slice('tool-'.length);
}

export function hasResult(part: ToolPart): boolean {
  return part.state.startsWith('output-') && !part.preliminary;
}

/** The calls that are ours to answer, not the provider's. */
export function ownCalls(parts: Part[]): ToolPart[] {
  return parts
    .map(asToolPart)
    .filter((part): part is ToolPart => part !== undefined && !part.providerExecuted);
}

/** The parts from the last `step-start` on. */
export function lastStep(parts: Part[]): Part[] {
  const start = parts.findLastIndex(({ type }) => type === 'step-start');
  return parts.slice(Math.max(0, start));
}

/** Text and reasoning chunks name their part by its place, so any process can address it. */
export function partId(index: number): string {
  return `p${index}`;
}

export function everturnMetadata(
  message: Pick<UIMessage, 'metadata'>,
): NonNullable<ReplyMetadata['everturn']> {
  return (message.metadata as ReplyMetadata | undefined)?.everturn ?? {};
}

/** Whether a part stands for a sub-agent's call, which the reply's own model has not made. */
export function isRelayed(message: Pick<UIMessage, 'metadata'>, part: Part | ToolPart): boolean {
  const { relayed } = everturnMetadata(message);
  return (
    'toolCallId' in part && !!relayed?.some(({ toolCallId }) => toolCallId === part.toolCallId)
  );
}

type ToolInputChunk = ChunkOf<'tool-input-start' | 'tool-input-available' | 'tool-input-error'>;

const settled = new WeakSet<Part>();

/** Replies share such a part, and so it never changes. */
export function isSettled(part: Part): boolean {
  return settled.has(part);
}

/**
 * Builds an assistant message from chunks, with the same result as the AI SDK's client. The SDK's
 * own reader copies the whole message for every chunk, which is quadratic in a long turn.
 */
export class Reply {
  id = '';
  metadata: ReplyMetadata | undefined;
  readonly parts: Part[] = [];
  /** Between `start-step` and `finish-step`. */
  stepOpen = false;
  /** It has had its `start` chunk. */
  started = false;
  private stepStart = 0;

  /** `base` is the stored message that the chunks continue. It is not changed. */
  static from(chunks: Iterable<UIMessageChunk>, base?: UIMessage): Reply {
    const reply = new Reply();
    if (base) {
      reply.id = base.id;
      reply.metadata = base.metadata as ReplyMetadata | undefined;
      for (const part of base.parts) reply.parts.push({ ...part });
      reply.stepStart = base.parts.findLastIndex(({ type }) => type === 'step-start') + 1;
    }
    for (const chunk of chunks) reply.apply(chunk);
    return reply;
  }

  /** A reply that goes on from here. The two share the parts of earlier steps. */
  fork(): Reply {
    const { stepStart } = this;
    const parts = this.parts.map((part, index) => {
      if (index >= stepStart - 1) return { ...part };
      settled.add(part);
      return part;
    });
    return Object.assign(new Reply(), this, { parts });
  }

  get message(): UIMessage {
    const { id, metadata, parts } = this;
    return { id, role: 'assistant', parts, ...(metadata && { metadata }) };
  }

  /** Some providers reuse call ids in every step, so the current step's call wins. */
  toolInStep(toolCallId: string): ToolPart | undefined {
    return findTool(this.parts.slice(this.stepStart), toolCallId);
  }

  apply(chunk: UIMessageChunk): void {
    switch (chunk.type) {
      case 'start':
        this.id = chunk.messageId ?? this.id;
        this.started = true;
        return;
      case 'message-metadata':
        this.metadata = mergeDeep(this.metadata, (chunk.messageMetadata ?? undefined) as object);
        return;
      case 'start-step':
        this.stepStart = this.parts.push({ type: 'step-start' });
        this.stepOpen = true;
        return;
      case 'finish-step':
        this.stepOpen = false;
        return;
      case 'text-start':
        this.parts.push({ type: 'text', text: '', state: 'streaming' });
        return this.extendProse(chunk, '');
      case 'reasoning-start':
        this.parts.push({ type: 'reasoning', id: chunk.id, text: '', state: 'streaming' });
        return this.extendProse(chunk, '');
      case 'text-delta':
      case 'reasoning-delta':
        return this.extendProse(chunk, chunk.delta);
      case 'text-end':
      case 'reasoning-end':
        return this.extendProse(chunk, '', 'done');
      case 'file':
      case 'source-url':
      case 'source-document':
        this.parts.push({ ...chunk });
        return;
      case 'tool-input-start':
      case 'tool-input-available':
      case 'tool-input-error':
        return this.applyToolInput(chunk);
      case 'tool-input-delta': {
        const part = this.tool(chunk.toolCallId);
        part.rawInput = ((part.rawInput as string | undefined) ?? '') + chunk.inputTextDelta;
        return;
      }
      case 'tool-approval-request': {
        const { type, toolCallId, approvalId: id, ...details } = chunk;
        Object.assign(this.tool(toolCallId), {
          state: 'approval-requested',
          approval: { id, ...details },
        });
        return;
      }
      case 'tool-output-denied':
        this.tool(chunk.toolCallId).state = 'output-denied';
        return;
      case 'tool-output-available':
      case 'tool-output-error':
        return this.applyToolOutput(chunk);
      default:
        if (isData(chunk) && !chunk.transient) this.applyData(chunk);
    }
  }

  /** The part that a chunk with this type and id replaces. */
  dataPart({ type, id }: DataChunk): DataChunk | undefined {
    if (id === undefined) return undefined;
    return (this.parts as DataChunk[]).find((part) => part.type === type && part.id === id);
  }

  private applyData(chunk: DataChunk): void {
    const part = this.dataPart(chunk);
    if (part) this.own(part).data = chunk.data;
    else this.parts.push({ ...chunk });
  }

  private extendProse(
    chunk: { id: string; providerMetadata?: ProviderMetadata },
    text: string,
    state: ProsePart['state'] = 'streaming',
  ): void {
    const found = this.parts[Number(chunk.id.slice(1))];
    if (!found || !isProse(found)) throw new Error(`The reply has no text at ${chunk.id}.`);
    const part = this.own(found);
    part.text += text;
    part.state = state;
    if (chunk.providerMetadata) part.providerMetadata = chunk.providerMetadata;
  }

  private tool(toolCallId: string): ToolPart {
    const part = findTool(this.parts, toolCallId);
    if (!part) throw new Error('The reply has no such tool call.');
    return this.own(part);
  }

  /** The part in a form that may be changed. */
  private own<Kind>(part: Kind): Kind {
    if (!settled.has(part as Part)) return part;
    const copy = { ...part };
    this.parts[this.parts.lastIndexOf(part as Part)] = copy as Part;
    return copy;
  }

  private applyToolInput(chunk: ToolInputChunk): void {
    const { toolCallId, toolName } = chunk;
    let part = this.toolInStep(toolCallId);
    if (!part) {
      part = chunk.dynamic
        ? { type: 'dynamic-tool', toolName, toolCallId, state: 'input-streaming' }
        : { type: `tool-${toolName}`, toolCallId, state: 'input-streaming' };
      this.parts.push(part as Part);
    }
    delete part.rawInput;
    copyToolFields(part, chunk);

    if (chunk.type === 'tool-input-error') {
      part.state = 'output-error';
      part.errorText = chunk.errorText;
      delete part.input;
      part[part.type === 'dynamic-tool' ? 'input' : 'rawInput'] = chunk.input;
      if (chunk.providerMetadata) part.resultProviderMetadata = chunk.providerMetadata;
      return;
    }
    if (chunk.title !== undefined) part.title = chunk.title;
    if (chunk.providerMetadata) part.callProviderMetadata = chunk.providerMetadata;
    if (chunk.type === 'tool-input-available') {
      part.state = 'input-available';
      part.input = chunk.input;
    }
  }

  private applyToolOutput(chunk: ChunkOf<'tool-output-available' | 'tool-output-error'>): void {
    const part = this.tool(chunk.toolCallId);
    copyToolFields(part, chunk);
    if (chunk.providerMetadata) part.resultProviderMetadata = chunk.providerMetadata;
    delete part.preliminary;
    if (chunk.type === 'tool-output-error') {
      part.state = 'output-error';
      part.errorText = chunk.errorText;
      delete part.output;
    } else {
      part.state = 'output-available';
      part.output = chunk.output;
      if (chunk.preliminary !== undefined) part.preliminary = chunk.preliminary;
      delete part.errorText;
      delete part.rawInput;
    }
  }
}

function findTool(parts: Part[], toolCallId: string): ToolPart | undefined {
  const part = parts.findLast((candidate) => asToolPart(candidate)?.toolCallId === toolCallId);
  return part && asToolPart(part);
}

function copyToolFields(
  part: ToolPart,
  chunk: Pick<ToolPart, 'providerExecuted' | 'toolMetadata'>,
): void {
  if (chunk.providerExecuted !== undefined) part.providerExecuted = chunk.providerExecuted;
  if (chunk.toolMetadata !== undefined) part.toolMetadata = chunk.toolMetadata;
}
