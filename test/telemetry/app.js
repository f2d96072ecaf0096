// An app that embeds the API or the worker, in place of the command. APP_SDK gives it its own SDK.
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { context, SpanKind, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { tool } from 'ai';
import { defineAgent } from 'everturn';
import { conversationSpanProcessor, createApi, startWorker } from 'everturn/server';
import express from 'express';
import { z } from 'zod';

const say = (msg, fields) => console.log(JSON.stringify({ ...fields, msg }));
const tracer = trace.getTracer('shop');

if (process.argv[2] === 'api') {
  const api = createApi();
  const app = express();
  app.use((_req, res, next) =>
    tracer.startActiveSpan('request to the app', { kind: SpanKind.SERVER }, (span) => {
      res.once('close', () => span.end());
      next();
    }),
  );
  const server = app.use('/ai', api.router).listen(0, '127.0.0.1', () => {
    say('api listening', { url: `http://127.0.0.1:${server.address().port}/ai` });
  });
  await api.ready;
} else {
  const query = tool({
    inputSchema: z.object({}),
    execute: () => tracer.startSpan('SELECT orders').end(),
  });
  const model = createOpenAICompatible({
    name: 'scripted',
    apiKey: 'unused',
    baseURL: process.env.PROVIDER_URL,
  })('main');
  await startWorker({ agents: [defineAgent({ id: 'chat', model, tools: { query } })] }).ready;
}

// As late as can be, and Everturn must have left room for it.
if (process.env.APP_SDK) {
  const provider = new BasicTracerProvider({
    resource: resourceFromAttributes({ 'service.name': 'shop' }),
    spanProcessors: [conversationSpanProcessor, new BatchSpanProcessor(new OTLPTraceExporter())],
  });
  trace.setGlobalTracerProvider(provider);
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
}
say(`${process.argv[2]} ready`);
