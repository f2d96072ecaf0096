// A step's stream, in the form in which a provider gives it to the AI SDK.
import type { LanguageModel, TextStreamPart, ToolSet } from 'ai';
import { writtenInputOf } from '../activities/model-tools.js';

export type SpecModel = Extract<LanguageModel, { specificationVersion: 'v3' }>;
type Generated = Awaited<ReturnType<SpecModel['doGenerate']>>;
type Stream = Awaited<ReturnType<SpecModel['doStream']>>['stream'];
export type ModelPart = Stream extends ReadableStream<infer Part> ? Part : never;

/** Nothing for what the loop derives by itself, such as the error of a call with bad input. */
export function modelPartsOf(part: TextStreamPart<ToolSet>): ModelPart[] {
  switch (part.type) {
    case 'text-start':
    case 'text-end':
    case 'reasoning-start':
    case 'reasoning-end':
    case 'tool-input-start':
    case 'tool-input-delta':
    case 'tool-input-end':
    case 'source':
      return [part];
    case 'text-delta':
    case 'reasoning-delta': {
      const { text: delta, ...rest } = part;
      return [{ ...rest, delta }];
    }
    case 'file': {
      const { file, ...rest } = part;
      return [{ ...rest, mediaType: file.mediaType, data: file.base64 }];
    }
    case 'tool-call': {
      const { type, toolCallId, toolName, providerExecuted, providerMetadata, dynamic } = part;
      const written = writtenInputOf(part.input);
      const input = part.invalid && typeof written === 'string' ? written : JSON.stringify(written);
      return [{ type, toolCallId, toolName, input, providerExecuted, providerMetadata, dynamic }];
    }
    case 'tool-result':
    case 'tool-error': {
      const { toolCallId, toolName, providerExecuted, providerMetadata, dynamic } = part;
      const isError = part.type === 'tool-error';
      const result = (isError ? part.error : part.output) as never;
      const fields = { toolCallId, toolName, result, isError, providerMetadata, dynamic };
      return providerExecuted ? [{ type: 'tool-result', ...fields }] : [];
    }
    case 'tool-approval-request': {
      const { type, approvalId, toolCall } = part;
      return toolCall.providerExecuted
        ? [{ type, approvalId, toolCallId: toolCall.toolCallId }]
        : [];
    }
    case 'finish-step':
      return [{ type: 'response-metadata', ...part.response }, finishOf(part)];
    default:
      return [];
  }
}

function finishOf(end: Extract<TextStreamPart<ToolSet>, { type: 'finish-step' }>): ModelPart {
  const {
    inputTokens,
    outputTokens,
    inputTokenDetails: read,
    outputTokenDetails: written,
    raw,
  } = end.usage;
  return {
    type: 'finish',
    finishReason: { unified: end.finishReason, raw: end.rawFinishReason },
    providerMetadata: end.providerMetadata,
    usage: {
      inputTokens: {
        total: inputTokens,
        noCache: read.noCacheTokens,
        cacheRead: read.cacheReadTokens,
        cacheWrite: read.cacheWriteTokens,
      },
      outputTokens: {
        total: outputTokens,
        text: written.textTokens,
        reasoning: written.reasoningTokens,
      },
      raw,
    },
  };
}

/** A finished step's parts, as the result of a call that does not stream. */
export function generatedFrom(parts: ModelPart[]): Generated {
  const content: Generated['content'] = [];
  const prose = new Map<string, Extract<Generated['content'][number], { text: string }>>();
  for (const part of parts) {
    const [, kind] = /^(text|reasoning)-/.exec(part.type) ?? [];
    if (kind && 'id' in part) {
      const key = `${kind}/${part.id}`;
      if (part.type.endsWith('-start'))
        content.push(prose.set(key, { type: kind as 'text' | 'reasoning', text: '' }).get(key)!);
      const item = prose.get(key);
      if (item && 'delta' in part) item.text += part.delta;
      if (item && 'providerMetadata' in part && part.providerMetadata)
        item.providerMetadata = part.providerMetadata;
    } else if (
      ['source', 'file', 'tool-call', 'tool-result', 'tool-approval-request'].includes(part.type)
    )
      content.push(part as Generated['content'][number]);
  }
  const { type, ...end } = parts.findLast((part) => part.type === 'finish')!;
  const response = parts.findLast((part) => part.type === 'response-metadata');
  return { ...end, content, response, warnings: [] };
}
