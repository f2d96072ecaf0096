// The agent of ../../agent.ts, as a DurableAgent.
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { DurableAgent } from '@workflow/ai/agent';
import { getWritable } from 'workflow';
import { z } from 'zod';

async function model() {
  'use step';
  const baseURL = process.env.PROVIDER_URL;
  return createOpenAICompatible({ name: 'instant', baseURL, includeUsage: true })('instant');
}

async function count({ n }) {
  'use step';
  return n + 1;
}

export async function chat(messages) {
  'use workflow';
  const agent = new DurableAgent({
    model,
    instructions: 'Answer briefly.',
    tools: { count: { inputSchema: z.object({ n: z.number() }), execute: count } },
  });
  await agent.stream({ messages, writable: getWritable() });
}
