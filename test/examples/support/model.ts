import { createOpenAICompatible } from '@ai-sdk/openai-compatible';

/** The model that a test drives through `stack.model`. */
export const model = createOpenAICompatible({
  name: 'scripted',
  baseURL: process.env.PROVIDER_URL!,
  apiKey: 'provider-secret',
  includeUsage: true,
})('model');
