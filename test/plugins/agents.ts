import { fileURLToPath } from 'node:url';
import { createAnthropic } from '@ai-sdk/anthropic';
import { tool } from 'ai';
import { defineAgent, definePrompt, subAgent, toolContext } from 'everturn';
import { z } from 'zod';

const { PROVIDER_URL, MCP_URL, RELEASE = '1' } = process.env;
const model = createAnthropic({ baseURL: PROVIDER_URL, apiKey: 'provider-secret' })(
  'claude-sonnet-4-5',
);
const skills = new URL('skills', import.meta.url);
const shop = {
  command: process.execPath,
  args: [fileURLToPath(new URL('mcp-server.js', import.meta.url))],
  env: { SHOP_KEY: 'given' },
};

const tone = definePrompt({ id: 'tone', template: `Be brief (${RELEASE}).` });
const desk = definePrompt({
  id: 'desk',
  description: 'The help desk',
  variables: z.object({
    user: z.object({ name: z.string() }),
    ...(RELEASE === '1' && { plan: z.string().default('free') }),
  }),
  template: `Help {{user.name}} (${RELEASE}).`,
});
const letter = definePrompt({
  id: 'letter',
  variables: z.object({ to: z.string() }),
  template: 'Dear {{ to }}',
});
const write = tool({
  inputSchema: z.looseObject({}),
  execute: (input, options) => toolContext(options).prompt(letter, input),
});

// It is not exported, so the worker finds it only as a tool.
const clerk = defineAgent({
  id: 'clerk',
  model,
  instructions: tone,
  mcpServers: { shop: { ...shop, allow: ['add', 'delete_all'], needsApproval: ['delete_all'] } },
  skills: { folders: [skills], allow: ['tally'], readFiles: false },
  sandbox: {},
});

export default [
  defineAgent({ id: 'manager', model, tools: { clerk: subAgent(clerk) } }),
  defineAgent({
    id: 'shopper',
    model,
    mcpServers: {
      shop: { ...shop, exclude: ['delete_one'], needsApproval: ['delete_*'] },
      gone: { command: '/no/such/program' },
    },
    needsApproval: { shop_add: (input) => input.a > 100 },
    toolPolicies: { shop_add: { editable: true } },
    maxToolResultChars: 2_000,
  }),
  defineAgent({
    id: 'chooser',
    model,
    mcpServers: { shop },
    prepareCall: ({ tools, ...call }) => ({ ...call, tools: { shop_about: tools.shop_about } }),
  }),
  defineAgent({ id: 'reader', model, instructions: 'Be kind.', skills }),
  defineAgent({ id: 'runner', model, skills, sandbox: {} }),
  defineAgent({ id: 'terse', model, instructions: tone, prompts: [letter], tools: { write } }),
  defineAgent({ id: 'unlisted', model, tools: { write } }),
  defineAgent({
    id: 'desk',
    model,
    prompts: [desk, letter],
    instructions: ({ prompt, chatId }) => prompt(desk, { user: { name: chatId } }),
    tools: { write },
  }),
  ...(MCP_URL
    ? [
        defineAgent({
          id: 'remote',
          model,
          mcpServers: {
            far: { url: MCP_URL, needsApproval: ['delete_all'], retrySafe: ['look*'] },
          },
          toolPolicies: { far_delete_all: { retry: { initialDelayMs: 1 } } },
        }),
      ]
    : []),
];
