// A server on the official SDK. As a program it speaks stdio, and outlives its input and SIGTERM.
import { fileURLToPath } from 'node:url';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { z } from 'zod';

export const PIXEL =
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==';
export const say = (text) => ({ content: [{ type: 'text', text }] });

/** `onCall` answers the tools in `more`. */
export function createServer(more = [], onCall) {
  const server = new McpServer({ name: 'shop', version: '1.0.0' });
  const add = (name, inputSchema, run) =>
    server.registerTool(name, { description: `The tool ${name}.`, inputSchema }, run);
  let cancelled = 0;
  add('add', { a: z.number(), b: z.number() }, ({ a, b }) => say(String(a + b)));
  add('about', {}, () => say(JSON.stringify({ pid: process.pid, env: process.env, cancelled })));
  add('give', { result: z.any() }, ({ result }) => result);
  add('large', { chars: z.number() }, ({ chars }) => ({
    content: [1, 2].flatMap(() => say('x'.repeat(chars / 2)).content),
  }));
  add('picture', {}, () => ({ content: [{ type: 'image', data: PIXEL, mimeType: 'image/png' }] }));
  add('hang', {}, (_, { signal }) => new Promise(() => (signal.onabort = () => cancelled++)));
  add('delete_all', {}, () => say('Deleted.'));
  add('delete_one', {}, () => say('Deleted one.'));
  for (const name of more) add(name, {}, (_, { signal }) => onCall(name, signal));
  return server;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  console.log('A line that is no message');
  console.error('Listening on stdio');
  process.on('SIGTERM', () => {});
  setTimeout(() => process.exit(), 20 * 60_000);
  await createServer(['exit'], () => process.exit(3)).connect(new StdioServerTransport());
}
