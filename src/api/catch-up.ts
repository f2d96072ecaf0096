import { isDeepStrictEqual } from 'node:util';
import type { UIMessage, UIMessageChunk } from 'ai';
import {
  asToolPart,
  isProse,
  partId,
  toolNameOf,
  type Part,
  type ProsePart,
  type Reply,
  type ToolPart,
} from '../protocol/reply.js';

/**
 * The chunks that take a viewer from what it has `seen` to `target`, which are applied to `seen`.
 * Undefined when no chunks can: the viewer has seen something that `target` does not hold.
 */
export function catchUp(
  seen: Reply,
  target: UIMessage,
  stepOpen = false,
): UIMessageChunk[] | undefined {
  const chunks: UIMessageChunk[] = [];
  const emit = (...next: UIMessageChunk[]): void => {
    for (const chunk of next) {
      seen.apply(chunk);
      chunks.push(chunk);
    }
  };

  if (!seen.id) emit({ type: 'start', messageId: target.id });
  for (const [index, part] of target.parts.entries()) {
    const shown = seen.parts[index];
    if (shown && samePart(shown, part)) continue;
    if (shown && !canBecome(shown, part)) return undefined;
    if (part.type === 'step-start' && seen.stepOpen) emit({ type: 'finish-step' });
    emit(...partChunks(part, index, shown));
  }
  if (seen.parts.length !== target.parts.length) return undefined;
  if (!seen.parts.every((part, index) => samePart(part, target.parts[index]))) return undefined;

  if (target.metadata && !isDeepStrictEqual(seen.metadata, target.metadata)) {
    emit({ type: 'message-metadata', messageMetadata: target.metadata });
  }
  if (seen.stepOpen && !stepOpen) emit({ type: 'finish-step' });
  return chunks;
}

function samePart(a: Part, b: Part | undefined): boolean {
  return isDeepStrictEqual(a, b);
}

function canBecome(shown: Part, part: Part): boolean {
  if (shown.type !== part.type) return false;
  if (isProse(shown) && isProse(part)) {
    return shown.state === 'streaming' && part.text.startsWith(shown.text);
  }
  const tool = asToolPart(shown);
  return tool !== undefined && tool.toolCallId === asToolPart(part)?.toolCallId;
}

function partChunks(part: Part, index: number, shown: Part | undefined): UIMessageChunk[] {
  if (part.type === 'step-start') return [{ type: 'start-step' }];
  if (isProse(part)) return proseChunks(part, partId(index), shown as ProsePart | undefined);
  const tool = asToolPart(part);
  return tool ? toolChunks(tool, shown && asToolPart(shown)) : [part as UIMessageChunk];
}

function proseChunks(part: ProsePart, id: string, shown: ProsePart | undefined): UIMessageChunk[] {
  const { type, providerMetadata } = part;
  const chunks: UIMessageChunk[] = shown ? [] : [{ type: `${type}-start`, id }];
  const delta = part.text.slice(shown?.text.length);
  if (part.state === 'streaming') {
    return [...chunks, { type: `${type}-delta`, id, delta, providerMetadata }];
  }
  if (delta) chunks.push({ type: `${type}-delta`, id, delta });
  return [...chunks, { type: `${type}-end`, id, providerMetadata }];
}

function toolChunks(part: ToolPart, shown: ToolPart | undefined): UIMessageChunk[] {
  const { toolCallId, providerExecuted, toolMetadata, title, errorText = '' } = part;
  const call = {
    toolCallId,
    toolName: toolNameOf(part),
    dynamic: part.type === 'dynamic-tool' || undefined,
    providerExecuted,
    toolMetadata,
    title,
    providerMetadata: part.callProviderMetadata,
  };
  const result = {
    toolCallId,
    providerExecuted,
    toolMetadata,
    providerMetadata: part.resultProviderMetadata,
  };
  const chunks: UIMessageChunk[] = shown ? [] : [{ type: 'tool-input-start', ...call }];

  if (part.state === 'input-streaming') {
    const written = (shown?.rawInput as string | undefined)?.length;
    const inputTextDelta = (part.rawInput as string | undefined)?.slice(written);
    if (inputTextDelta === undefined) return chunks;
    return [...chunks, { type: 'tool-input-delta', toolCallId, inputTextDelta }];
  }
  if (part.state === 'output-error' && !('input' in part)) {
    return [
      ...chunks,
      { type: 'tool-input-error', ...call, ...result, input: part.rawInput, errorText },
    ];
  }
  if (!shown || shown.state === 'input-streaming') {
    chunks.push({ type: 'tool-input-available', ...call, input: part.input });
  }
  if (part.approval && !shown?.approval) {
    chunks.push({ type: 'tool-approval-request', toolCallId, approvalId: part.approval.id });
  }
  if (part.state === 'output-error')
    chunks.push({ type: 'tool-output-error', ...result, errorText });
  if (part.state === 'output-available') {
    const { output, preliminary } = part;
    chunks.push({ type: 'tool-output-available', ...result, output, preliminary });
  }
  return chunks;
}
