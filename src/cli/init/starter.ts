// The files that `everturn init` writes.

const AGENT = `import { tool } from 'ai';
import { defineAgent } from 'everturn';
import { z } from 'zod';
import { model } from './agents.model.js';

const orderStatus = tool({
  description: 'Looks up an order by its number.',
  inputSchema: z.object({ order: z.string() }),
  execute: ({ order }) => ({ order, status: 'shipped' }),
});

const refund = tool({
  description: 'Pays back an order.',
  inputSchema: z.object({ order: z.string() }),
  // The chat waits for a person's yes, through restarts and for as long as it takes.
  needsApproval: true,
  execute: ({ order }) => ({ order, refunded: true }),
});

export default defineAgent({
  id: 'assistant',
  model,
  instructions: 'You help customers with their orders. Be brief.',
  tools: { orderStatus, refund },
});
`;

const MODEL = `import { anthropic } from '@ai-sdk/anthropic';
import { openai } from '@ai-sdk/openai';
import { defaultSettingsMiddleware, wrapLanguageModel, type LanguageModel } from 'ai';
import { callTool, mockModel } from 'everturn/testing';

/** Any model of the AI SDK will do. Keys can go into a file named .env. */
function chooseModel(): LanguageModel {
  if (process.env.ANTHROPIC_API_KEY) return anthropic('claude-haiku-4-5');
  if (process.env.OPENAI_API_KEY) return openai('gpt-5-mini');
  return standIn();
}

/** A script, so that the agent runs before you have a key. Delete it once you do. */
function standIn(): LanguageModel {
  const model = mockModel().always(({ userText, toolResults: [result] }) => {
    if (result) return \`The tool \${result.toolName} says: \${JSON.stringify(result.output)}\`;
    const order = /\\d+/.exec(userText)?.[0];
    if (order) return callTool(/refund/i.test(userText) ? 'refund' : 'orderStatus', { order });
    return (
      'I am a script, not a model. Try "Where is order 42?" or "Refund order 42". ' +
      'For a real model, put ANTHROPIC_API_KEY or OPENAI_API_KEY into .env.'
    );
  });
  // Wrapped, so that the test kit replaces it as it does a real model. It leaves a bare mock alone.
  return wrapLanguageModel({ model, middleware: defaultSettingsMiddleware({ settings: {} }) });
}

export const model = chooseModel();
`;

const TEST = `// The kit runs the agent on real services, and puts a script in the place of its model.
import assert from 'node:assert/strict';
import { after, afterEach, before, it } from 'node:test';
import { callTool, startTestKit, type TestKit } from 'everturn/testing';
import agent from './agents.js';

let kit: TestKit;
before(async () => {
  kit = await startTestKit({ agents: agent });
});
afterEach(() => kit?.reset());
after(() => kit?.stop());

it('looks up an order', async () => {
  kit.model.script(callTool('orderStatus', { order: '42' }), 'It has shipped.');
  const reply = await kit.chat(agent).send('Where is order 42?');
  assert.deepEqual(reply.toolCalls[0]?.output, { order: '42', status: 'shipped' });
  assert.equal(reply.text, 'It has shipped.');
});

it('refunds only after an approval', async () => {
  kit.model.script(callTool('refund', { order: '42' }), 'The money is on its way.');
  const chat = kit.chat(agent);
  const asking = await chat.send('Refund order 42');
  assert.equal(asking.toolCalls[0]?.state, 'approval-requested');

  const reply = await chat.approve('refund');
  assert.deepEqual(reply.toolCalls[0]?.output, { order: '42', refunded: true });
});
`;

const TSCONFIG = {
  compilerOptions: {
    target: 'ES2023',
    module: 'NodeNext',
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    types: ['node'],
  },
};

export const TEST_COMMAND = ['node', '--import=tsx', '--test'];

/** `mts` makes them ES modules in a project whose own files are CommonJS. */
export function agentFiles(ending: 'ts' | 'mts'): Record<string, string> {
  const files = { agents: AGENT, 'agents.model': MODEL, 'agents.test': TEST };
  return Object.fromEntries(
    Object.entries(files).map(([name, text]) => [
      `${name}.${ending}`,
      ending === 'ts' ? text : text.replaceAll(".js';", ".mjs';"),
    ]),
  );
}

/** `everturn` is not among the packages, because it does not come from a registry. */
export function projectFiles(packages: object): Record<string, string> {
  const scripts = { dev: 'everturn dev', test: [...TEST_COMMAND, 'agents.test.ts'].join(' ') };
  const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
  return {
    'package.json': json({ private: true, type: 'module', scripts, ...packages }),
    'tsconfig.json': json(TSCONFIG),
    '.gitignore': 'node_modules/\n.env\n',
  };
}
