import { createAnthropic } from '@ai-sdk/anthropic';
import { createOpenAI } from '@ai-sdk/openai';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import type { LanguageModelV3 } from '@ai-sdk/provider';
import { scriptedModel } from './scripted-model.js';

/** The first model that the environment has settings for, or else a scripted one. */
export function chooseModel(env: NodeJS.ProcessEnv, scripted = scriptedModel): LanguageModelV3 {
  const name = env.EVERTURN_MODEL;
  // An address comes first: keys tend to be set machine-wide, an address on purpose.
  if (env.OPENAI_BASE_URL) {
    return createOpenAICompatible({
      name: 'openai-compatible',
      baseURL: env.OPENAI_BASE_URL,
      apiKey: env.OPENAI_API_KEY,
      includeUsage: true,
    })(name || 'default');
  }
  if (env.ANTHROPIC_API_KEY) {
    return createAnthropic({ apiKey: env.ANTHROPIC_API_KEY })(name || 'claude-haiku-4-5');
  }
  if (env.OPENAI_API_KEY) {
    // Left to itself, the provider would take an empty OPENAI_BASE_URL for an address.
    const baseURL = 'https://api.openai.com/v1';
    return createOpenAI({ apiKey: env.OPENAI_API_KEY, baseURL })(name || 'gpt-5-mini');
  }
  return scripted;
}

export const model = chooseModel(process.env);
