import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { tool } from 'ai';
import { defineAgent, toolContext } from 'everturn';
import { z } from 'zod';
import { puppet } from '../control/puppet.js';

const model = createOpenAICompatible({
  baseURL: process.env.PROVIDER_URL!,
  name: 'scripted',
  apiKey: 'provider-secret',
})('main');
const own = tool({
  inputSchema: z.object({}),
  execute: (input, options) => puppet('own')(input, toolContext(options)),
});
const agent = (id: string, sandbox: object, more = {}) =>
  defineAgent({ id, model, tools: { own }, retryDelayMs: 1, sandbox, ...more });

async function setUp(workspace) {
  const body = JSON.stringify({ name: 'setup' });
  const { output, error } = await (
    await fetch(process.env.TOOL_URL!, { method: 'POST', body })
  ).json();
  if (error) throw new Error(error);
  await workspace.exec('cat >prepared', { stdin: output });
}

export default [
  agent('box', { ports: [8000] }),
  agent('guarded', {}, { needsApproval: { bash: true } }),
  agent('tight', { limits: { commands: 1, diskBytes: 1024 * 1024 } }),
  agent('napping', { idleMs: 1 }),
  agent('expiring', { idleMs: 1, expireMs: 1 }),
  agent('prepared', { setup: { version: process.env.SETUP_VERSION ?? 1, run: setUp } }),
  agent('broken', { setup: { version: 1, run: 'echo no such package >&2; exit 9' } }),
  agent('shared', {
    owner: ({ claims }) => claims.userId,
    project: ({ claims }) => claims.project,
  }),
  agent('committer', {
    git: {
      name: 'The Agent',
      email: 'agent@example.com',
      credentials: () => [
        { url: 'https://git.example.com', username: 'bot', password: 'hunter2-token' },
      ],
    },
  }),
];
