import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { tool } from 'ai';
import { defineAgent, toolContext, wait, waitingTool } from 'everturn';
import { z } from 'zod';

const model = createOpenAICompatible({
  name: 'scripted',
  apiKey: 'none',
  baseURL: process.env.PROVIDER_URL!,
})('m');
const inputSchema = z.object({});
const tools = {
  whoAsks: tool({ inputSchema, execute: (_input, options) => toolContext(options).claims }),
  payment: waitingTool({
    inputSchema,
    async execute(_input, options) {
      const webhook = await toolContext(options).createWebhook();
      const body = JSON.stringify({ name: 'told', input: webhook.url });
      await fetch(process.env.TOOL_URL!, { method: 'POST', body });
      return wait.webhook(webhook);
    },
    resume: (event) =>
      event.type === 'webhook' && [event.request.text(), event.request.headers.cookie ?? null],
  }),
};

export default [
  defineAgent({ id: 'support', model, tools }),
  defineAgent({ id: 'back-office', model }),
  defineAgent({ id: 'coder', model, sandbox: { ports: [8000] } }),
];
