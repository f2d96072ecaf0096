import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { trace } from '@opentelemetry/api';
import { stepCountIs, tool } from 'ai';
import { defineAgent, subAgent, wait } from 'everturn';
import { z } from 'zod';
import plainAgents from '../support/agents.js';

const models = createOpenAICompatible({
  baseURL: process.env.PROVIDER_URL!,
  apiKey: 'provider-secret',
  name: 'scripted',
  includeUsage: true,
});
const [chat] = plainAgents;
const agent = (id: string, settings: object = {}) =>
  defineAgent({ ...(chat as object), id, model: models(id), ...settings } as never);
const sleep = tool({
  inputSchema: z.object({ ms: z.number() }),
  execute: ({ ms }) => wait.for(ms),
});

const query = tool({
  inputSchema: z.object({}),
  execute: () => trace.getTracer('shop').startSpan('SELECT orders').end(),
});

export default [
  chat,
  agent('counted'),
  agent('boss', { tools: { helper: subAgent(agent('helper')), sleep }, toolPolicies: {} }),
  agent('box', { sandbox: {} }),
  agent('clocked', { instructions: () => `It is ${Math.random()}.`, stopWhen: stepCountIs(100) }),
  agent('tuned', {
    temperature: 0.25,
    headers: { 'x-key': 'header-secret' },
    providerOptions: { other: { 'a.b': 1, mcpServers: [{ authorizationToken: 'mcp-secret' }] } },
  }),
  agent('forgetful', { keepContent: false, storage: { load: () => [], save() {} } }),
  agent('instrumented', {
    tools: { query },
    toolPolicies: {},
    prepareCall: (call) => ({
      ...call,
      experimental_telemetry: { isEnabled: true, metadata: { 'app.team': 'a', ...call.options } },
    }),
  }),
  agent('compacting', { compaction: { thresholdTokens: 100, keepTokens: 10 } }),
];
