// Attributes by OpenTelemetry's conventions for generative AI.
import type { Attributes } from '@opentelemetry/api';
import type { Usage } from '../protocol/usage.js';
import type { CallOptions } from './sent-request.js';

/** The AI SDK's names that the conventions spell otherwise. */
const PROVIDERS: [RegExp, string][] = [
  [/^(amazon-)?bedrock/, 'aws.bedrock'],
  [/^azure/, 'azure.ai.openai'],
  [/^(google\.vertex|vertex)/, 'gcp.vertex_ai'],
  [/^google/, 'gcp.gemini'],
  [/^mistral/, 'mistral_ai'],
  [/^xai/, 'x_ai'],
];

const SETTINGS = {
  maxOutputTokens: 'max_tokens',
  temperature: 'temperature',
  topP: 'top_p',
  topK: 'top_k',
  presencePenalty: 'presence_penalty',
  frequencyPenalty: 'frequency_penalty',
  stopSequences: 'stop_sequences',
  seed: 'seed',
};

export function providerName(provider: string): string {
  return PROVIDERS.find(([pattern]) => pattern.test(provider))?.[1] ?? provider.split('.', 1)[0]!;
}

export function settingsAttributes(options: CallOptions): Attributes {
  return Object.fromEntries(
    Object.entries(SETTINGS).map(([ours, name]) => [`gen_ai.request.${name}`, options[ours]]),
  ) as Attributes;
}

export function usageAttributes(usage: Usage): Attributes {
  return {
    'gen_ai.usage.input_tokens': usage.inputTokens ?? undefined,
    'gen_ai.usage.output_tokens': usage.outputTokens ?? undefined,
    'gen_ai.usage.cache_read.input_tokens': usage.cachedInputTokens ?? undefined,
    'gen_ai.usage.reasoning.output_tokens': usage.reasoningTokens ?? undefined,
  };
}

export function finishReasonName(reason: string): string {
  return reason === 'tool-calls' ? 'tool_call' : reason.replace('-', '_');
}
