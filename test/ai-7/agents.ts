import { tool } from 'ai';
import { defineAgent } from 'everturn';
import { callTool, mockModel } from 'everturn/testing';
import { z } from 'zod';

const look = tool({
  description: () => 'Looks.',
  inputSchema: z.object({ link: z.string().transform((text) => new URL(text)) }),
  execute: ({ link }) => link.host,
});

export default defineAgent({
  id: 'seven',
  model: mockModel(callTool('look', { link: 'https://shop.example/a' }), 'Seen.'),
  tools: { look },
  onTurnComplete() {},
});
