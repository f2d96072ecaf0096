// `ONLY` names the agents that a worker has. A reply's model says which worker made the call.
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { tool } from 'ai';
import { defineAgent, subAgent, wait, waitingTool } from 'everturn';
import { z } from 'zod';

const { PROVIDER_URL, ONLY, WORKER = 'main' } = process.env;
const model = createOpenAICompatible({ baseURL: PROVIDER_URL!, apiKey: 'none', name: 'scripted' })(
  WORKER,
);
const inputSchema = z.looseObject({});
const tools = {
  where: tool({ inputSchema, execute: () => WORKER }),
  nap: waitingTool({
    inputSchema,
    execute: ({ span }) => wait.for(span as never),
    resume: () => `woke on ${WORKER}`,
  }),
  pay: tool({ inputSchema, execute: () => 'paid', needsApproval: true }),
};

export default [
  defineAgent({ id: 'support', model, tools, instructions: 'Be kind.' }),
  defineAgent({ id: 'billing', model, tools }),
  defineAgent({ id: 'scarce', model, maxConcurrentTurns: 2 }),
  defineAgent({ id: 'solo', model, tools: { again: subAgent('solo') }, maxConcurrentTurns: 1 }),
].filter(({ id }) => !ONLY || ONLY.split(',').includes(id));
