// Agents whose tools report to the test, and run the function that it sends back.
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { tool } from 'ai';
import {
  defineAgent,
  defineHook,
  subAgent,
  toolContext,
  wait,
  waitingTool,
  workflowTool,
} from 'everturn';
import { z } from 'zod';
import { puppet, puppets } from '../control/puppet.js';

// For the functions that tests send.
Object.assign(globalThis, { wait });

const models = createOpenAICompatible({
  baseURL: process.env.PROVIDER_URL!,
  apiKey: 'provider-secret',
  name: 'scripted',
  includeUsage: true,
});
const inputSchema = z.looseObject({});
const remote = (name: string) => async (input, options) =>
  (await puppet(name)(input, toolContext(options))) ?? 'ok';
const job = waitingTool({
  inputSchema,
  execute: remote('execute'),
  resume: (event, { input, data, ...options }) =>
    remote('resume')({ ...event, input, data }, options),
  cancel: ({ input, data, ...options }) => remote('cancel')({ input, data }, options),
});
const taskQueue = `${process.env.EVERTURN_TASK_QUEUE}-app`;
const tools = {
  job,
  safeJob: job,
  bare: tool({ inputSchema, execute: remote('execute') }),
  sleep: tool({ inputSchema, execute: ({ span, ...options }) => wait.for(span as never, options) }),
  lookup: tool({ inputSchema, execute: remote('lookup') }),
  pay: tool({ inputSchema, execute: remote('pay'), needsApproval: true }),
  browser: tool({ inputSchema }),
  ship: workflowTool({ workflow: 'ship', taskQueue, inputSchema, hold: 0 }),
  shipFast: workflowTool({ workflow: 'ship', taskQueue, inputSchema, timeout: 300 }),
};
const namedHooks = [
  defineHook({
    name: 'payment',
    schema: z.object({ cents: z.int().min(1) }).refine(({ cents }) => cents !== 13),
  }),
  defineHook({ name: 'rating', schema: z.number().max(5), fromClient: true }),
];

const agent = (id: string, more: object = {}, settings: object = {}) =>
  defineAgent({
    id,
    model: models(id),
    tools: { ...tools, ...more },
    namedHooks,
    toolPolicies: { safeJob: { retrySafe: true }, pay: { editable: true } },
    ...settings,
  });

const leaf = agent('leaf');
const middle = agent('middle', { leaf: subAgent(leaf) });

export default [
  agent('waiter'),
  agent('strict', {}, { whileBusy: 'reject' }),
  agent('stored', {}, { storage: puppets('load', 'save') }),
  agent('hasty', {}, { timeout: 1500 }),
  agent('boss', {
    middle: subAgent(middle),
    leaf: subAgent(leaf),
    quiet: subAgent(leaf, { progress: false }),
    forgetful: subAgent(
      agent('forgetful', {}, { storage: puppets('load', 'save'), keepContent: false }),
    ),
    aside: subAgent(leaf, { hold: 0 }),
  }),
  agent('limited', { again: subAgent('limited') }, { subAgentLimits: { depth: 2, perTurn: 2 } }),
];
