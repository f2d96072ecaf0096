import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { defineAgent } from 'everturn';

export const model = createOpenAICompatible({
  name: 'instant',
  baseURL: process.env.PROVIDER_URL!,
  apiKey: 'unused',
  includeUsage: true,
})('instant');

export const instructions = 'Answer briefly.';

export default defineAgent({ id: 'bench', model, instructions });
