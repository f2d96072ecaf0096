// Agents with all that a client can control. Their model and tools are servers in the test process.
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { tool } from 'ai';
import { defineAgent, FinalError, toolContext } from 'everturn';
import { z } from 'zod';

const model = createOpenAICompatible({
  baseURL: process.env.PROVIDER_URL!,
  apiKey: 'provider-secret',
  name: 'scripted',
  includeUsage: true,
})('main');

async function ask(name: string, input: unknown) {
  const body = JSON.stringify({ name, input });
  return (await (await fetch(process.env.TOOL_URL!, { method: 'POST', body })).json()).output;
}

const amount = z.object({ amount: z.number().max(100) });

const desk = defineAgent({
  id: 'desk',
  model,
  stateSchema: z.object({
    orders: z.number().default(0),
    language: z.enum(['en', 'de']).default('en'),
    secret: z.string().default('hidden'),
  }),
  shareState: { orders: 'read', language: 'write' },
  actionSchema: z.union([z.enum(['greet', 'note']), z.object({ redact: z.string() })]),
  tools: {
    order: tool({
      inputSchema: z.looseObject({}),
      execute(input, options) {
        toolContext<{ stateSchema: z.ZodType<{ orders: number }> }>(options).state.orders++;
        return ask('order', input);
      },
    }),
    refund: tool({ inputSchema: amount, execute: (input) => ask('refund', input) }),
    payout: tool({ inputSchema: amount, execute: (input) => ask('payout', input) }),
    locate: tool({ inputSchema: z.object({}) }),
  },
  needsApproval: { refund: true, payout: true },
  toolPolicies: { refund: { editable: true }, payout: { serverOnly: true, answerMs: 86_400_000 } },
  compaction: { thresholdTokens: 5000, keepTokens: 1, summarize: () => ask('summarize', {}) },
  onValidateMessages({ messages }) {
    if (JSON.stringify(messages).includes('rude')) throw new FinalError('Please be polite.');
  },
  onAction({ action }, { history, write, clientData }) {
    if (action === 'greet') return 'Hello.';
    if (action === 'note') return write({ type: 'data-note', data: clientData, transient: true });
    const message = history.find(action.redact)!;
    history.replace(message.id, { ...message, parts: [{ type: 'text', text: 'Redacted' }] });
  },
});

const vault = defineAgent({
  id: 'vault',
  model,
  keepContent: false,
  storage: { load: () => ask('load', {}), save: ({ messages }) => ask('save', messages) },
});

export default [desk, vault];
