import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { openaiErrorBody } from './errors.js';
import { createModelCall, sendJson } from './model-call.js';
import { readRequest } from './read-request.js';
import { Refusal } from './refusal.js';
import { createRoutes } from './routes.js';
import type { Handler, ModelCall, Provider } from './types.js';

/** Starts a scripted model server on a free local port. */
export async function startProvider(handler: Handler = () => {}): Promise<Provider> {
  const routes = createRoutes();
  const server = createServer({ noDelay: true }, (request, response) => {
    const chunks: Buffer[] = [];
    request.on('data', (chunk: Buffer) => chunks.push(chunk));
    request.on('end', () => {
      const call = admit(request, Buffer.concat(chunks).toString(), response);
      if (call) void answer(call);
    });
  });
  // Closing an idle connection can race with its reuse, and cause a fault that nobody scripted.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const provider: Provider = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`,
    handler,
    rejections: [],
    errors: [],
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };

  function admit(request: IncomingMessage, json: string, response: ServerResponse) {
    const route = `${request.method} ${request.url?.split('?')[0]}`;
    const dialect = routes[route];
    try {
      if (!dialect) throw new Refusal(`unknown route: ${route}`, 404);
      return createModelCall(readRequest(dialect, request.headers, json), dialect, response);
    } catch (error) {
      const { status, message } =
        error instanceof Refusal ? error : new Refusal(`malformed request: ${String(error)}`);
      provider.rejections.push(message);
      sendJson(response, status, (dialect?.errorBody ?? openaiErrorBody)(status, message));
    }
  }

  async function answer(call: ModelCall) {
    try {
      await provider.handler(call);
    } catch (error) {
      provider.errors.push(error);
      call.fail(500);
    }
  }

  return provider;
}
