// An app with its own server, parsers, sign-in and error page, in the test's process.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import compression from 'compression';
import { Everturn } from 'everturn/client';
import { createApi, type ApiOptions, type AppUser } from 'everturn/server';
import express5 from 'express';
import { call } from '../support/sessions.js';
import { useSharedStack, type Stack } from '../support/stack.js';
import { obeying } from '../waits/kit.js';

export const AGENTS_FILE = fileURLToPath(new URL('agents.ts', import.meta.url));
export const useEmbeddingStack = () => obeying(useSharedStack(AGENTS_FILE));

export const chatIdOf = (user: string) => `${user}-${randomUUID()}`;

/** Users own the chats whose ids begin with their name. The auditor reads all, and root does all. */
function signedIn({ headers }): AppUser | undefined {
  const id = /(?:user=|Bearer app-)(\w+)/.exec(`${headers.cookie} ${headers.authorization}`)?.[1];
  if (!id) return undefined;
  const claims = { userId: id };
  if (id === 'root') return { id, claims, access: 'all' };
  if (id === 'auditor') return { id, access: (_chatId, action) => action === 'read' };
  return { id, claims, agents: ['support'], access: async (chatId) => chatId.startsWith(`${id}-`) };
}

export function settingsOf(stack: Stack) {
  const { temporalAddress, redisUrl } = stack.services;
  const { mongodbUri, key: secretKey, keysFile, name: taskQueue } = stack;
  return { temporalAddress, redisUrl, mongodbUri, secretKey, keysFile, taskQueue, env: {} };
}

interface HostOptions extends ApiOptions {
  express?: typeof express5;
  prefix?: string;
  /** Runs ahead of the router. By default compression and the usual parsers. */
  ahead?: express5.RequestHandler[];
  hasPublicUrl?: boolean;
}

/** Lasts for the running test. */
export async function startHost(stack: Stack, options: HostOptions = {}) {
  const { express = express5, prefix = '/app/ai', ahead, hasPublicUrl, ...given } = options;
  const app = express();
  const server = createServer(app);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const url = origin + prefix;
  stack.afterTest(() => server.close().closeAllConnections());

  const api = createApi({
    ...settingsOf(stack),
    logLevel: 'silent',
    publicUrl: hasPublicUrl ? url : undefined,
    authenticate: signedIn,
    ...given,
  });
  stack.afterTest(() => api.close());
  app.use(
    ahead ?? [
      compression({ threshold: 0 }),
      express.json(),
      express.urlencoded({ extended: true }),
    ],
  );
  app.use(prefix || '/', api.router);
  app.use('/broken', () => {
    throw new Error('a bug in the app');
  });
  app.use((req, res) => res.json({ app: `${req.method} ${req.originalUrl}`, body: req.body }));
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express knows it by its four parameters
  app.use((error, _req, res, _next) => res.status(418).json({ appError: error.message }));
  await api.ready;

  return {
    api,
    app,
    server,
    origin,
    url,
    withKey: new Everturn({ baseUrl: url, secretKey: stack.key }),
    as: (user: string) =>
      new Everturn({ baseUrl: url, credentials: 'include', headers: { cookie: `user=${user}` } }),
    /** A request with no credential but those in `headers`. */
    call: (route: string, headers: Record<string, string> = {}, body?: unknown) =>
      call(stack, route, body, { url, credential: '', headers }),
    /** A request below the prefix that the app is to answer, so OpenAPI does not describe it. */
    async callApp(route: string, body?: object) {
      const [method, path] = route.split(' ');
      const json = body && {
        body: JSON.stringify(body),
        headers: { 'content-type': 'application/json' },
      };
      const response = await fetch(url + path, { method, ...json });
      return { status: response.status, headers: response.headers, body: await response.json() };
    },
  };
}
