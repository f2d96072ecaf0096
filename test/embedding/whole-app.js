// An app with the API and a worker in one process. It chats, closes both, and must then end unaided.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import express from 'express';

const mode = process.argv[2];
const handlers = () =>
  ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'uncaughtException', 'unhandledRejection'].map(
    (event) => process.listenerCount(event),
  );
const before = handlers();
process.exit = () => assert.fail('process.exit was called');
const { defineAgent } = await import('everturn');
const { Everturn } = await import('everturn/client');
const { createApi, startWorker } = await import('everturn/server');

if (mode === 'own-runtime')
  (await import('@temporalio/worker')).Runtime.install({ shutdownSignals: [] });
const model = createOpenAICompatible({
  name: 'scripted',
  apiKey: 'none',
  baseURL: process.env.PROVIDER_URL,
})('m');
const sandbox = mode === 'chat' ? { driver: 'local' } : undefined;
const agents = [defineAgent({ id: 'support', model, sandbox })];
const api = createApi();
const worker = startWorker({ agents });
const server = express().use('/ai', api.router).listen(0, '127.0.0.1');
await once(server, 'listening');

if (mode !== 'close-at-once') {
  await Promise.all([api.ready, worker.ready]);
  const baseUrl = `http://127.0.0.1:${server.address().port}/ai`;
  const everturn = new Everturn({ baseUrl, secretKey: process.env.EVERTURN_SECRET_KEY });
  const reply = await everturn.chat({ agent: 'support', chatId: 'one' }).send('hi');
  if (mode.startsWith('mid-reply')) {
    const told = once(process, 'SIGUSR2');
    console.log('Sent');
    await told;
  } else console.log(`Reply: ${await reply.text()}`);
  if (sandbox) console.log((await everturn.sandbox('one').exec('echo "Sum: $((6 * 7))"')).stdout);
}
assert.deepEqual(handlers(), before);

if (mode === 'mid-reply-blocked') {
  const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6_000);
  setTimeout(() => setImmediate(block), 100);
}
await worker.close();
await api.close();
server.close();
console.log('Closed');
