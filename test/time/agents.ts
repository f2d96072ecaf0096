import { tool } from 'ai';
import { defineAgent, defineHook, subAgent, toolContext, wait, waitingTool } from 'everturn';
import { z } from 'zod';

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;
const model = 'nobody/nothing';
const none = z.object({});

/** When `resume` has run, and `cancel`. */
export const seen = { resumed: [] as number[], cancelled: 0 };

const sleep = waitingTool({
  inputSchema: z.object({ spans: z.array(z.string()) }),
  execute: ({ spans }) => wait.for(spans[0]!, { data: 1 }),
  resume(event, { input, data }) {
    seen.resumed.push(Date.now());
    const next = input.spans[data];
    return next ? wait.for(next, { data: data + 1 }) : event.type;
  },
  cancel: () => void seen.cancelled++,
});

export const signOff = defineHook({ name: 'sign-off', schema: z.object({ by: z.string() }) });

const napper = defineAgent({ id: 'napper', model, tools: { sleep } });

export const waiter = defineAgent({
  id: 'waiter',
  model,
  namedHooks: [signOff],
  tools: {
    sleep,
    napper: subAgent(napper),
    payment: waitingTool({
      inputSchema: z.object({ count: z.number().default(1) }),
      execute: async ({ count }, options) =>
        wait.webhook(await toolContext(options).createWebhook({ timeout: '2d', count })),
      resume: (event) => ({
        type: event.type,
        bodies: 'requests' in event ? event.requests.map((request) => request.json()) : [],
      }),
    }),
    review: waitingTool({
      inputSchema: none,
      execute: async (_, options) =>
        wait.hook(await toolContext(options).openHook(signOff, { timeout: '1w' })),
      resume: (event) => (event.type === 'hook' ? event.payload.by : event.type),
    }),
    remind: tool({
      inputSchema: none,
      execute: async (_, options) =>
        (await toolContext(options).schedules.create({ text: 'Follow up', in: '3d' })).id,
    }),
  },
});

export const clerk = defineAgent({
  id: 'clerk',
  model,
  timeout: { answerMs: 2 * DAY },
  toolPolicies: { wire: { answerMs: HOUR } },
  tools: {
    refund: tool({ inputSchema: none, needsApproval: true, execute: () => 'refunded' }),
    wire: tool({ inputSchema: none, needsApproval: true, execute: () => 'wired' }),
  },
});

export const idler = defineAgent({
  id: 'idler',
  model,
  turnTimeout: 6 * HOUR,
  onChatSuspend() {},
  onChatResume() {},
});

export const plain = defineAgent({ id: 'plain', model });
