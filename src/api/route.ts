import { parse as parseQuery } from 'node:querystring';
import type { Request, RequestHandler, Response } from 'express';
import type { z } from 'zod';
import { RequestError } from '../protocol/errors.js';
import { chatIdSchema, parseField } from '../protocol/fields.js';
import { authorize, type Caller, type Need } from './access/caller.js';
import type { Throttle } from './access/throttle.js';
import { parseJson, readText } from './body.js';
import type { ApiContext } from './context.js';

/** A route, described once for Express, for the check of credentials and for OpenAPI. */
export interface Route<
  Query extends z.ZodType = z.ZodType,
  Headers extends z.ZodType = z.ZodType,
  Body extends z.ZodType = z.ZodType,
> {
  method: 'get' | 'post' | 'put' | 'patch' | 'delete';
  path: string;
  /** OpenAPI's `operationId`. */
  name: string;
  summary: string;
  /** With a list, a token will do if it allows all of that for the session that is named. */
  access: 'open' | 'key' | Need[];
  /** Of an open route that checks a credential of its own. */
  ownCredential?: 'metricsToken';
  query?: Query;
  headers?: Headers;
  body?: Body;
  /** By status, the first being the usual one. Null has no body. */
  responses: Record<number, z.ZodType | 'event-stream' | 'bytes' | null>;
  /** What it returns is sent as JSON. When it returns nothing, it has answered by itself. */
  handle(call: Call<Query, Headers, Body>): unknown;
}

export function route<Query extends z.ZodType, Headers extends z.ZodType, Body extends z.ZodType>(
  description: Route<Query, Headers, Body>,
): Route {
  return description;
}

/** One request. Its parts are checked on use, so that a 404 can come ahead of a 400. */
export class Call<
  Query extends z.ZodType = z.ZodType,
  Headers extends z.ZodType = z.ZodType,
  Body extends z.ZodType = z.ZodType,
> {
  private json: Promise<unknown> | undefined;

  constructor(
    private readonly route: Route<Query, Headers, Body>,
    private readonly context: ApiContext,
    private readonly throttle: Throttle,
    readonly req: Request,
    readonly res: Response,
  ) {}

  get caller(): Caller {
    return this.res.locals.caller as Caller;
  }

  param(
    name:
      | 'session'
      | 'agent'
      | 'pass'
      | 'message'
      | 'command'
      | 'wait'
      | 'hook'
      | 'schedule'
      | 'prompt'
      | 'version',
  ): string {
    return String(this.req.params[name]);
  }

  get chatId(): string {
    return parseField(chatIdSchema, this.req.params.chat, 'chat');
  }

  query(): z.output<Query> {
    // An app that embeds the API may have put another parser's result in `req.query`.
    return parseField(this.route.query!, parseQuery(/\?(.*)/s.exec(this.req.url)?.[1] ?? ''));
  }

  headers(): z.output<Headers> {
    return parseField(this.route.headers!, this.req.headers);
  }

  async body(): Promise<z.output<Body>> {
    return parseField(this.route.body!, await this.rawBody());
  }

  /** As the client sent it. A schema's copy would drop a key named `__proto__`. */
  rawBody(): Promise<z.input<Body>> {
    const limit = { bytes: this.context.settings.maxBodyBytes, setting: 'EVERTURN_MAX_BODY_BYTES' };
    this.json ??= readText(this.req, this.res, limit).then(parseJson);
    return this.json as Promise<z.input<Body>>;
  }

  /** Lets go of the body, which a stream would otherwise hold to its end. */
  forgetBody(): void {
    this.json = Promise.resolve({});
  }

  /** Takes one of the caller's stream slots. The signal aborts when the credential runs out. */
  holdStream(): Promise<AbortSignal> {
    return this.throttle.holdStream(this.caller, this.res);
  }
}

export function handlerOf(route: Route, context: ApiContext, throttle: Throttle): RequestHandler {
  return async (req, res) => {
    const call = new Call(route, context, throttle, req, res);
    const { access } = route;
    // For the log: Express takes the parameters away before an error's handler runs.
    res.locals.session = req.params.session ?? req.params.chat;
    if (access !== 'open' && call.caller.token) {
      if (access === 'key') {
        const rest = call.caller.user ? "or a user whose `access` is 'all'" : 'not a token';
        throw new RequestError('forbidden', `This route needs the secret key, ${rest}.`);
      }
      await authorize(context.services.db, call.caller, access, await sessionNamedBy(route, call));
    }
    const answer = await route.handle(call);
    if (answer !== undefined) res.json(answer);
  };
}

/** A `useChat` send has the chat's id in its body. */
async function sessionNamedBy({ body }: Route, call: Call): Promise<string> {
  const { session, chat } = call.req.params;
  const inPath = session ?? chat;
  if (inPath !== undefined || !body) return String(inPath ?? '');
  return parseField(chatIdSchema, ((await call.rawBody()) as { id?: unknown } | null)?.id, 'id');
}
