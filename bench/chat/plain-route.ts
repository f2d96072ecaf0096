// The limit: the AI SDK's usual chat route, which keeps nothing and survives nothing.
import type { AddressInfo } from 'node:net';
import { convertToModelMessages, streamText } from 'ai';
import express from 'express';
import { instructions, loop } from './agent.js';

const server = express()
  .post('/chat', express.json({ limit: '10mb' }), async (req, res) => {
    const messages = await convertToModelMessages(req.body.messages);
    streamText({ ...loop, system: instructions, messages }).pipeUIMessageStreamToResponse(res);
  })
  .listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port));

process.on('disconnect', () => process.exit());
