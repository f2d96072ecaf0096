import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Request, Response } from 'express';
import { callerOfUser, type AppUser } from '../api/access/app-user.js';
import { hasOwnCredential, type Caller } from '../api/access/caller.js';
import { createApp } from '../api/app.js';
import type { ApiContext } from '../api/context.js';
import { servePage } from '../api/page.js';
import { accessByRequest } from './own-requests.js';

/** For `app.use(prefix, router)`, in Express 4 or 5. */
export type ApiRouter<Req extends IncomingMessage = IncomingMessage> = (
  req: Req,
  res: ServerResponse,
  next: (error?: unknown) => void,
) => void;

export interface RouterOptions<Req extends IncomingMessage> {
  /** Asked about each request that needs a credential and has no key or token. Nothing means 401. */
  authenticate?: (req: Req) => AppUser | null | undefined | Promise<AppUser | null | undefined>;
  /** Other origins whose pages may use the app's sign-in, such as `https://app.example.com`. */
  allowedOrigins?: string[];
  /** Whether to serve the dashboard at the prefix. Default: true. */
  dashboard?: boolean;
}

/** Hands the API its own requests, and leaves all others as they came. */
export function createRouter<Req extends IncomingMessage>(
  context: ApiContext,
  { authenticate, allowedOrigins = [], dashboard = true }: RouterOptions<Req>,
  closing: AbortSignal,
): { router: ApiRouter<Req>; answering: Set<ServerResponse> } {
  const callers = new WeakMap<IncomingMessage, Caller>();
  const answering = new Set<ServerResponse>();
  const { app, routes } = createApp({ ...context, host: { allowedOrigins, callers, closing } });
  const accessOf = accessByRequest(routes);
  const page = dashboard ? servePage() : undefined;

  function answer(req: Req, res: ServerResponse): void {
    if (res.closed) return;
    answering.add(res);
    res.once('close', () => answering.delete(res));
    // Express swaps the prototypes, and the app's request log expects its own.
    const prototypes = [req, res].map((each) => [each, Object.getPrototypeOf(each)] as const);
    res.prependOnceListener('finish', () => {
      for (const [each, own] of prototypes) Object.setPrototypeOf(each, own as object);
    });
    app(req, res);
  }

  async function identify(req: Req): Promise<void> {
    const user = await authenticate?.(req);
    if (user) callers.set(req, callerOfUser(context.keys, user));
  }

  const router: ApiRouter<Req> = (req, res, next) => {
    const access = accessOf(req);
    if (!access) return void (page ?? pass)(req as unknown as Request, res as Response, next);
    if (access === 'open' || hasOwnCredential(context.keys, req.headers.authorization))
      return answer(req, res);
    // What `authenticate` throws is the app's error, and goes to the app's handler.
    identify(req).then(
      () => answer(req, res),
      (error: unknown) => next(error || new Error('`authenticate` has failed.')),
    );
  };
  return { router, answering };
}

const pass: ApiRouter = (_req, _res, next) => next();
