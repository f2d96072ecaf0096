// An agent that sleeps, waits for webhooks, and delegates to itself.
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { tool } from 'ai';
import { defineAgent, subAgent, toolContext, wait, waitingTool } from 'everturn';
import { z } from 'zod';

const inputSchema = z.object({ label: z.string(), ms: z.number() });

async function report(name: string, input: object, options) {
  const body = JSON.stringify({ name, input, chatId: toolContext(options).chatId });
  const response = await fetch(process.env.TOOL_URL!, { method: 'POST', body });
  return (await response.json()).output;
}

const finish = (event, options) =>
  report('errand-effect', { ...options.input, event: event.type, since: options.data }, options);

export const errands = defineAgent({
  id: 'errands',
  model: createOpenAICompatible({
    baseURL: process.env.PROVIDER_URL!,
    apiKey: 'provider-secret',
    name: 'scripted',
  })('errands'),
  tools: {
    act: tool({
      inputSchema,
      execute: (input, options) => report('errand-effect', input, options),
    }),
    sleep: waitingTool({
      inputSchema,
      execute: ({ ms }) => wait.for(ms, { data: Date.now() }),
      resume: finish,
    }),
    webhook: waitingTool({
      inputSchema,
      async execute(input, options) {
        const webhook = await toolContext(options).createWebhook();
        await report('errand-url', { ...input, url: webhook.url }, options);
        return wait.webhook(webhook);
      },
      resume: finish,
    }),
    delegate: subAgent('errands', { hold: 0 }),
  },
  maxRetries: 6,
  retryDelayMs: 200,
  turnTimeout: 4_000,
});
