import assert from 'node:assert/strict';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import type { Stack } from './stack.js';

export interface Operation {
  name: string;
  method: string;
  path: string;
  security: Record<string, string[]>[];
  responses: Record<string, { content?: Record<string, { schema: object }> }>;
}

const ajv = addFormats(new Ajv2020({ strict: false }));
let operations: Promise<Operation[]> | undefined;

/** The answers that have been checked so far, such as "createSession 201". */
export const checkedAnswers = new Set<string>();

export function operationsOf(stack: Stack) {
  return (operations ??= load(stack));
}

async function load(stack: Stack): Promise<Operation[]> {
  // The document leaves objects open to later fields. Here, one that it does not name is a fault.
  const closed = (_key: string, value) =>
    value?.properties && value.type === 'object'
      ? { additionalProperties: false, ...value }
      : value;
  const { paths, components } = JSON.parse(
    await (await fetch(`${stack.url}/openapi.json`)).text(),
    closed,
  );
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods as object).map(([method, { operationId, security, responses }]) => {
      responses.default.content['application/json'].schema = components.schemas.Error;
      return { name: operationId, method: method.toUpperCase(), path, security, responses };
    }),
  );
}

export async function checkAgainstOpenApi(
  stack: Stack,
  method: string,
  target: string,
  response: Response,
  body: unknown,
) {
  const operation = (await operationsOf(stack)).find(
    (candidate) =>
      candidate.method === method &&
      new RegExp(`^${candidate.path.replace(/\{\w+\}/g, '[^/]+')}(\\?|$)`).test(target),
  );
  if (!operation)
    return assert.ok([401, 404].includes(response.status), `${method} ${target} is not described`);
  const what = `${operation.name} ${response.status}`;
  const described =
    operation.responses[response.status] ?? (response.ok ? undefined : operation.responses.default);
  assert.ok(described, `${what} is not described`);
  const type = response.headers.get('content-type')?.split(';')[0];
  assert.equal(type, Object.keys(described.content ?? {})[0], what);
  if (type === 'application/json') {
    const validate = ajv.compile(described.content![type]!.schema);
    assert.ok(validate(body), `${what}: ${ajv.errorsText(validate.errors)}`);
  }
  checkedAnswers.add(what);
}
