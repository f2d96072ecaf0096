// Agents whose hooks, tools and tasks report to the test, and run the function that it sends back.
import { createAnthropic } from '@ai-sdk/anthropic';
import { createOpenAI } from '@ai-sdk/openai';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { streamText, tool } from 'ai';
import { defineAgent, toolContext } from 'everturn';
import { z } from 'zod';
import { puppet, puppets, tasks } from './puppet.js';

const provider = { baseURL: process.env.PROVIDER_URL!, apiKey: 'provider-secret' };
const compatible = createOpenAICompatible({ ...provider, name: 'scripted', includeUsage: true });

function remote(name: string, inputSchema: z.ZodType = z.looseObject({})) {
  return tool({
    inputSchema,
    execute: async (input, options) => (await puppet(name)(input, toolContext(options))) ?? 'ok',
  });
}

const amount = z.object({ amount: z.number().max(100) });
const common = {
  model: compatible('main'),
  tools: {
    order: remote('order'),
    lookup: remote('lookup'),
    guarded: { ...remote('guarded'), needsApproval: true },
    pay: remote('pay', amount),
    refund: remote('refund', amount),
    urgent: remote('urgent'),
    browser: tool({ inputSchema: z.looseObject({}) }),
  },
  needsApproval: {
    pay: (input, context) => input.amount > (context.state.limit ?? 10),
    refund: true,
    urgent: true,
  },
  toolPolicies: {
    lookup: { retrySafe: true },
    pay: { editable: true },
    refund: { serverOnly: true },
    urgent: { answerMs: 200 },
  },
  tasks,
  maxRetries: 2,
  retryDelayMs: 1,
};

const typed = {
  stateSchema: z.object({
    notes: z.array(z.string()).default([]),
    theme: z.enum(['light', 'dark']).default('light'),
    limit: z.number().default(10),
  }),
  shareState: { notes: 'read', theme: 'write' },
  clientDataSchema: z.object({ page: z.string(), zoom: z.number().default(1) }).optional(),
  actionSchema: z.object({ type: z.enum(['undo', 'rate']) }),
} as const;

const preparing = (name: string) => async (event, context) =>
  (await puppet(name)({ ...event, model: undefined }, context)) ?? event.messages;

const hooks = {
  ...puppets('onPreload', 'onChatResume', 'onValidateMessages', 'onAction', 'onChatStart'),
  ...puppets('onTurnStart', 'prepareStep', 'onStepFinish', 'onBeforeTurnComplete'),
  ...puppets('onTurnComplete', 'onChatSuspend', 'onClose'),
  prepareMessages: preparing('prepareMessages'),
};

const storage = puppets('load', 'save');
const thinking = { anthropic: { thinking: { type: 'enabled', budgetTokens: 1024 } } };
const agent = (id: string, settings: object = {}) => defineAgent({ ...common, id, ...settings });

export default [
  agent('plain'),
  agent('hooked', { ...typed, ...hooks }),
  agent('typed', { ...typed, ...puppets('onTurnStart', 'onAction') }),
  agent('personal', {
    claimsSchema: z.object({ name: z.string(), plan: z.string().default('free') }),
    instructions: ({ claims, state }) => `Help ${claims.name} (${claims.plan}, ${state.mood}).`,
    ...puppets('onClose'),
  }),
  agent('hydrated', puppets('hydrateMessages', 'onTurnComplete')),
  agent('stored', { storage, ...puppets('onAction') }),
  agent('stored-patient', { storage, maxRetries: 0, retryDelayMs: 30_000 }),
  agent('stored-compacting', { storage, compaction: puppets('shouldCompact', 'summarize') }),
  agent('forgetful', { storage, keepContent: false }),
  agent('steered', { whileBusy: ['steer', 'queue'], ...puppets('onValidateMessages') }),
  agent('compacting', { compaction: 1000 }),
  agent('compacting-claude', {
    compaction: { thresholdTokens: 1000, model: compatible('small') },
    model: createAnthropic(provider)('claude-sonnet-4-5'),
  }),
  agent('summarizing', { compaction: puppets('shouldCompact', 'summarize', 'onCompacted') }),
  agent('own-call', {
    model: undefined,
    async run({ messages, tools, signal }, context) {
      await puppet('run')({}, context);
      const model = compatible('own');
      return streamText({ model, system: 'Mine.', messages, tools, abortSignal: signal });
    },
  }),
  agent('discreet', {
    model: createAnthropic(provider)('claude-sonnet-4-5'),
    providerOptions: thinking,
    sendReasoning: false,
    onError: (error) => `Sorry (${error.message.slice(0, 9)})`,
    generateMessageId: () => `own-${crypto.randomUUID()}`,
    messageMetadata: ({ part }) =>
      part.type === 'start'
        ? { by: { name: 'desk' } }
        : part.type === 'finish'
          ? { by: { tokens: part.totalUsage.totalTokens } }
          : undefined,
  }),
  agent('citing', { model: createOpenAI(provider)('gpt-5') }),
  agent('uncited', { model: createOpenAI(provider)('gpt-5'), sendSources: false }),
];
