// The agents that test workers load. Their model and their tools are servers in the test process.
import { createAnthropic } from '@ai-sdk/anthropic';
import { createOpenAI } from '@ai-sdk/openai';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { hasToolCall, simulateReadableStream, stepCountIs, tool } from 'ai';
import { MockLanguageModelV3 } from 'ai/test';
import { defineAgent, defineSession, FinalError, RetryableError, toolContext } from 'everturn';
import { z } from 'zod';

// Blocks the thread once the worker has begun to stop, as a tool's own code could.
if (process.env.STALL_MS) {
  const stall = () =>
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Number(process.env.STALL_MS));
  process.once('SIGTERM', () => setTimeout(() => setImmediate(stall), 100));
}

const provider = { baseURL: process.env.PROVIDER_URL!, apiKey: 'provider-secret' };
const compatible = createOpenAICompatible({ ...provider, name: 'scripted', includeUsage: true });
const anything = z.looseObject({});

async function callToolServer({
  signal,
  ...fields
}: {
  signal: AbortSignal;
  [field: string]: unknown;
}) {
  const body = JSON.stringify(fields);
  const response = await fetch(process.env.TOOL_URL!, { method: 'POST', body, signal });
  const { output, error, kind, retryAfterMs } = await response.json();
  if (kind === 'final') throw new FinalError(error);
  if (kind === 'retryable') throw new RetryableError(error, { retryAfterMs });
  if (error) throw new Error(error);
  return output;
}

function remote(name: string) {
  return tool({
    inputSchema: anything,
    execute: (input, options) =>
      callToolServer({
        ...toolContext(options),
        name,
        input,
        roles: options.messages.map(({ role }) => role),
      }),
  });
}

const schedule = tool({
  inputSchema: z.object({ at: z.iso.date().transform((text) => new Date(text)) }),
  execute: ({ at }) => ({ year: at.getUTCFullYear() }),
});

const ledger = defineSession({
  id: 'ledger',
  initialState: { total: 0 },
  async onInput({ seq, text, json }, context) {
    const { add = 0, ask } = (json ?? {}) as { add?: number; ask?: true };
    context.write({ seq, text });
    context.state.total += add;
    if (ask) await callToolServer({ ...context, name: 'ledger' });
    context.write({ total: context.state.total, by: context.claims.userId });
  },
});

const tools = {
  order: remote('order'),
  lookup: remote('lookup'),
  hasty: remote('hasty'),
  schedule,
  guardedSchedule: { ...schedule, needsApproval: true },
  progress: tool({
    inputSchema: anything,
    async *execute() {
      yield 'half';
      yield 'all';
    },
  }),
  circular: tool({
    inputSchema: anything,
    execute: () => {
      const loop: Record<string, unknown> = {};
      return Object.assign(loop, { loop });
    },
  }),
  unreadable: tool({
    inputSchema: anything,
    execute: () => 'fine',
    toModelOutput: () => {
      throw new Error('no way to say it');
    },
  }),
  guarded: { ...remote('guarded'), needsApproval: true },
  browser: tool({ inputSchema: anything }),
};

const common = {
  instructions: process.env.INSTRUCTIONS ?? 'Help with orders.',
  tools,
  toolPolicies: {
    lookup: { retrySafe: true, retry: { initialDelayMs: 1 } },
    hasty: { timeoutMs: 200 },
  },
  maxRetries: 2,
  retryDelayMs: 1,
};

const tokens = { inputTokens: { total: 1 }, outputTokens: { total: 1 } };
const painter = new MockLanguageModelV3({
  doStream: async () =>
    ({
      stream: simulateReadableStream({
        chunks: [
          { type: 'source', sourceType: 'url', id: 's1', url: 'https://example.com/a', title: 'A' },
          { type: 'source', sourceType: 'document', id: 's2', mediaType: 'text/plain', title: 'B' },
          { type: 'file', mediaType: 'image/png', data: 'AAAA' },
          { type: 'finish', finishReason: { unified: 'stop' }, usage: tokens },
        ],
      }),
    }) as never,
});

export default [
  defineAgent({ ...common, id: 'chat', description: 'Orders', model: compatible('main') }),
  defineAgent({ ...common, id: 'openai', model: createOpenAI(provider)('gpt-5') }),
  defineAgent({ ...common, id: 'openai-chat', model: createOpenAI(provider).chat('gpt-4o') }),
  defineAgent({
    ...common,
    id: 'anthropic',
    model: createAnthropic(provider)('claude-sonnet-4-5'),
    providerOptions: { anthropic: { thinking: { type: 'enabled', budgetTokens: 1024 } } },
  }),
  defineAgent({
    ...common,
    id: 'tuned',
    model: compatible('main'),
    temperature: 0.25,
    maxOutputTokens: 77,
    headers: { 'x-team': 'orders' },
    activeTools: ['order', 'lookup'],
    stopWhen: [
      hasToolCall('order'),
      ({ steps }) => steps.at(-1)!.toolResults.some(({ output }) => output === 'enough'),
    ],
  }),
  defineAgent({
    ...common,
    id: 'marathon',
    model: compatible('main'),
    stopWhen: stepCountIs(1000),
  }),
  defineAgent({ ...common, id: 'tenacious', model: compatible('main'), maxRetries: 20 }),
  defineAgent({ ...common, id: 'napper', model: compatible('main'), turnTimeout: 100 }),
  defineAgent({
    ...common,
    id: 'impatient',
    model: compatible('main'),
    timeout: { chunkMs: 1000 },
  }),
  defineAgent({ ...common, id: 'deadline', model: compatible('main'), timeout: 1000 }),
  defineAgent({
    ...common,
    id: 'fallback',
    model: compatible('main'),
    fallbackModels: [compatible('second'), compatible('third')],
    maxRetries: 1,
  }),
  ledger,
  defineAgent({ id: 'painter', model: painter }),
  defineAgent({
    ...common,
    id: 'broken',
    model: compatible('main'),
    stopWhen: () => {
      throw new Error('a bug in stopWhen');
    },
  }),
];
