import type { UIMessage, UIMessageChunk } from 'ai';
import {
  asToolPart,
  isProse,
  partId,
  toolNameOf,
  type Part,
  type ToolPart,
} from '../../protocol/reply.js';

/** The chunks from which the AI SDK's client builds a stored reply, up to its last one. */
export function replayChunks({ id, parts, metadata }: UIMessage): UIMessageChunk[] {
  const chunks: UIMessageChunk[] = [{ type: 'start', messageId: id }];
  let stepOpen = false;
  for (const [index, part] of parts.entries()) {
    if (part.type === 'step-start' && stepOpen) chunks.push({ type: 'finish-step' });
    stepOpen ||= part.type === 'step-start';
    chunks.push(...partChunks(part, partId(index)));
  }
  if (stepOpen) chunks.push({ type: 'finish-step' });
  if (metadata) chunks.push({ type: 'message-metadata', messageMetadata: metadata });
  return chunks;
}

function partChunks(part: Part, id: string): UIMessageChunk[] {
  if (part.type === 'step-start') return [{ type: 'start-step' }];
  if (isProse(part)) {
    const { type, text, providerMetadata } = part;
    return [
      { type: `${type}-start`, id },
      { type: `${type}-delta`, id, delta: text },
      { type: `${type}-end`, id, providerMetadata },
    ];
  }
  const tool = asToolPart(part);
  return tool ? toolChunks(tool) : [part as UIMessageChunk];
}

function toolChunks(part: ToolPart): UIMessageChunk[] {
  const { toolCallId, providerExecuted, toolMetadata, title, errorText = '', state } = part;
  const common = { toolCallId, providerExecuted, toolMetadata };
  const call = {
    ...common,
    toolName: toolNameOf(part),
    dynamic: part.type === 'dynamic-tool' || undefined,
    title,
    providerMetadata: part.callProviderMetadata,
  };
  const result = { ...common, providerMetadata: part.resultProviderMetadata };
  const chunks: UIMessageChunk[] = [{ type: 'tool-input-start', ...call }];

  if (state === 'output-error' && !('input' in part))
    return [
      ...chunks,
      { type: 'tool-input-error', ...call, ...result, input: part.rawInput, errorText },
    ];
  chunks.push({ type: 'tool-input-available', ...call, input: part.input });
  // No chunk carries a decision, and a call that has one must not ask again.
  if (part.approval && state !== 'approval-responded') {
    const { id: approvalId, approved, reason, ...details } = part.approval;
    chunks.push({ type: 'tool-approval-request', toolCallId, approvalId, ...details });
  }
  if (state === 'output-denied') chunks.push({ type: 'tool-output-denied', toolCallId });
  if (state === 'output-error') chunks.push({ type: 'tool-output-error', ...result, errorText });
  if (state === 'output-available') {
    const { output, preliminary } = part;
    chunks.push({ type: 'tool-output-available', ...result, output, preliminary });
  }
  return chunks;
}
