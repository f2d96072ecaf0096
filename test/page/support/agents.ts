// A small shop's agents. Their model and their tools are servers in the test process.
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { tool } from 'ai';
import { defineAgent, definePrompt, defineSession, subAgent, toolContext, wait } from 'everturn';
import { z } from 'zod';

const model = createOpenAICompatible({
  baseURL: process.env.PROVIDER_URL!,
  apiKey: 'provider-secret',
  name: 'scripted',
  includeUsage: true,
})('scripted-model');

async function ask(name: string, input: unknown) {
  const body = JSON.stringify({ name, input });
  const response = await fetch(process.env.TOOL_URL!, { method: 'POST', body });
  const { output, error } = await response.json();
  if (error) throw new Error(error);
  return output;
}

const stateSchema = z.object({ orders: z.array(z.string()).default([]) });
const tone = definePrompt({ id: 'tone', template: 'Help with orders, and be brief.' });

const policy = defineAgent({
  id: 'policy',
  description: 'Knows the terms of sale',
  model,
  instructions: 'Quote the terms.',
});

const support = defineAgent({
  id: 'support',
  description: 'Answers questions about orders',
  model,
  prompts: [tone],
  instructions: tone,
  stateSchema,
  maxRetries: 5,
  retryDelayMs: 1,
  tools: {
    findOrder: tool({
      description: 'Finds an order by its number',
      inputSchema: z.object({ order: z.string() }),
      execute(input, options) {
        toolContext<{ stateSchema: typeof stateSchema }>(options).state.orders.push(input.order);
        return ask('findOrder', input);
      },
    }),
    refund: tool({
      description: 'Pays money back',
      inputSchema: z.object({ order: z.string(), amount: z.number() }),
      needsApproval: true,
      execute: (input) => ask('refund', input),
    }),
    followUp: tool({
      description: 'Comes back to the chat in three days',
      inputSchema: z.object({ label: z.string().optional() }),
      execute: ({ label }) => wait.for('3d', { label }),
    }),
    askPolicy: subAgent(policy),
  },
  toolPolicies: {
    findOrder: { retrySafe: true, retry: { initialDelayMs: 1 } },
    refund: { editable: true, serverOnly: true },
  },
});

const ledger = defineSession({
  id: 'ledger',
  initialState: { total: 0 },
  onInput({ json }, context) {
    const { add = 0, echoes = 1 } = json as { add?: number; echoes?: number };
    context.state.total += add;
    for (let echo = 0; echo < echoes; echo++) context.write({ total: context.state.total, echo });
  },
});

export default [
  support,
  ledger,
  defineAgent({ id: 'analyst', description: 'Runs scripts', model, sandbox: {} }),
  defineAgent({
    id: 'writer',
    description: 'Writes reports',
    model,
    maxConcurrentTurns: 1,
    tools: { askUser: tool({ inputSchema: z.object({ question: z.string() }) }) },
  }),
];
