import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { userMessage } from './chat.js';
import { logPath } from './logs.js';
import { checkAgainstOpenApi } from './openapi.js';
import type { Stack } from './stack.js';

export const SESSIONS = '/api/v1/sessions';

interface CallOptions {
  credential?: string;
  headers?: Record<string, string>;
  url?: string;
}

/** One request, such as "GET /healthz". Its answer must be as the OpenAPI document says. */
export async function call(stack: Stack, route: string, body?: unknown, options: CallOptions = {}) {
  const [method, path] = route.split(' ') as [string, string];
  const { credential = stack.key, url = stack.url } = options;
  const response = await fetch(url + path, {
    method,
    body:
      body === undefined || typeof body === 'string' || body instanceof Uint8Array
        ? (body as BodyInit)
        : JSON.stringify(body),
    headers: { ...(credential && { authorization: `Bearer ${credential}` }), ...options.headers },
  });
  const isJson = response.headers.get('content-type')?.startsWith('application/json');
  const json = isJson ? await response.json() : void (await response.body?.cancel());
  await checkAgainstOpenApi(stack, method, path, response, json);
  return { status: response.status, headers: response.headers, body: json };
}

export function createBody(fields = {}) {
  return {
    type: 'chat.agent',
    taskIdentifier: 'chat',
    externalId: `chat-${randomUUID()}`,
    triggerConfig: { basePayload: {} },
    ...fields,
  };
}

export function submit(text: string, id?: string, payload = {}) {
  return {
    kind: 'message',
    payload: { trigger: 'submit-message', message: userMessage(text, id), ...payload },
  };
}

/** A new session, with short ways to its routes. */
export async function newSession(stack: Stack, fields = {}, options: CallOptions = {}) {
  const created = await call(stack, `POST ${SESSIONS}`, createBody(fields), options);
  assert.equal(created.status, 201, JSON.stringify(created.body));
  const { id, externalId, publicAccessToken: token } = created.body;
  const path = `${SESSIONS}/${encodeURIComponent(externalId ?? id)}`;
  const tryAppend = (record: unknown, more: CallOptions & { log?: string } = {}) =>
    call(stack, `POST ${logPath(id, more.log ?? 'in')}/append`, record, { ...options, ...more });
  return {
    id: id as string,
    externalId: externalId as string,
    token: token as string,
    created: created.body,
    path,
    tryAppend,
    async append(record: unknown, more?: CallOptions & { log?: string }): Promise<number> {
      const { status, body } = await tryAppend(record, more);
      assert.deepEqual([status, body], [200, { ok: true, seq: body.seq }]);
      return body.seq;
    },
    async get(suffix = '') {
      const { status, body } = await call(stack, `GET ${path}${suffix}`, undefined, options);
      assert.equal(status, 200, JSON.stringify(body));
      return body;
    },
    close: (reason?: string) => call(stack, `POST ${path}/close`, { reason }, options),
  };
}

export async function mint(
  stack: Stack,
  scopes: string[],
  fields = {},
  options: CallOptions = {},
): Promise<string> {
  return (await call(stack, 'POST /api/v1/auth/public-tokens', { scopes, ...fields }, options)).body
    .token;
}

export function assertRefused(
  { status, body }: { status: number; body: { code: string; error: string } },
  expected: string,
  text = /./,
) {
  assert.equal(`${status} ${body?.code}`, expected, body?.error);
  assert.match(body.error, text);
}
