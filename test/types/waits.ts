import type { InferToolOutput } from 'ai';
import {
  defineHook,
  isStillWaiting,
  subAgent,
  toolContext,
  wait,
  waitingTool,
  workflowTool,
} from 'everturn';
import type { Everturn } from 'everturn/client';
import { z } from 'zod';

const payment = defineHook({ name: 'payment', schema: z.object({ cents: z.number() }) });

export const charge = waitingTool({
  inputSchema: z.object({ order: z.string() }),
  execute: async (_, options) =>
    wait.hook(await toolContext(options).openHook(payment), { data: { tries: 1 } }),
  resume(event, { input, data }) {
    const known: [string, number] = [input.order, data.tries];
    // @ts-expect-error The wait's data has no such field.
    void data.other;
    // @ts-expect-error Not every event has a payload.
    void event.payload;
    return event.type === 'hook' ? { known, cents: event.payload.cents } : wait.for('1d');
  },
});

export function centsOf(output: InferToolOutput<typeof charge>): number {
  // @ts-expect-error The call may have gone to the background.
  void output.cents;
  return isStillWaiting(output) ? 0 : output.cents;
}

export function send(everturn: Everturn) {
  void everturn.waits('chat').sendHook(payment, { cents: 5 });
  // @ts-expect-error The payload does not fit the hook.
  void everturn.waits('chat').sendHook(payment, { cents: 'five' });
}

const inputSchema = z.object({ topic: z.string() });
subAgent('researcher', { inputSchema, prompt: ({ topic }) => topic });
// @ts-expect-error The input has no such field.
subAgent('researcher', { inputSchema, prompt: ({ other }) => other });
// @ts-expect-error A workflow needs its task queue.
workflowTool({ workflow: 'ship', inputSchema });
