import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { stepCountIs, tool } from 'ai';
import { defineAgent } from 'everturn';
import { z } from 'zod';

export const instructions = 'Answer briefly.';

export const loop = {
  model: createOpenAICompatible({
    name: 'instant',
    baseURL: process.env.PROVIDER_URL!,
    includeUsage: true,
  })('instant'),
  tools: { count: tool({ inputSchema: z.object({ n: z.number() }), execute: ({ n }) => n + 1 }) },
  stopWhen: stepCountIs(1_000),
};

export default [
  defineAgent({ id: 'bench', instructions, ...loop }),
  // Its run ends at once after a turn, as any run does once it has been idle for long enough.
  defineAgent({ id: 'brief', instructions, ...loop, turnTimeout: 1 }),
];
