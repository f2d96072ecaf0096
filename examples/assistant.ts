import { randomInt } from 'node:crypto';
import { tool } from 'ai';
import { defineAgent } from 'everturn';
import { z } from 'zod';
import { model } from './model.js';

export default defineAgent({
  id: 'assistant',
  description: `Tells the time and rolls dice. Model: ${model.modelId}.`,
  model,
  instructions: 'You are a helpful assistant. Use your tools for the time and for dice.',
  tools: {
    currentTime: tool({
      description: 'The current date and time in a time zone.',
      inputSchema: z.object({
        timeZone: z.string().describe('An IANA time zone, such as Europe/Lisbon'),
      }),
      execute: ({ timeZone }) => ({
        timeZone,
        time: new Date().toLocaleString('en-GB', {
          timeZone,
          dateStyle: 'full',
          timeStyle: 'short',
        }),
      }),
    }),
    rollDice: tool({
      description: 'Rolls six-sided dice.',
      inputSchema: z.object({ count: z.int().min(1).max(20) }),
      execute: ({ count }) => ({ rolls: Array.from({ length: count }, () => randomInt(1, 7)) }),
    }),
  },
});
