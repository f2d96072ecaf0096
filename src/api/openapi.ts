import { z } from 'zod';
import { errorBodySchema } from '../protocol/chat-responses.js';
import { scopesFor } from './access/caller.js';
import type { ApiContext } from './context.js';
import { route, type Route } from './route.js';

type JsonSchema = z.core.JSONSchema.JSONSchema;

const PATH_PARAMETERS: Record<string, string> = {
  session: "The session's id, or its external id",
  chat: "The chat's id, which is its session's external id",
  agent: "The agent's id",
  message: "The message's id",
  command: "The command's id",
  wait: "The wait's id",
  hook: "The hook's name",
  schedule: "The schedule's id",
  prompt: "The prompt's id",
  version: 'A version of the prompt',
  pass: 'From `snapshot-url`',
};

/** Serves the description of `routes`, which must by then hold this route too. */
export function openApiRoute({ settings }: ApiContext, routes: Route[]): Route {
  let document: object | undefined;
  return route({
    method: 'get',
    path: '/openapi.json',
    name: 'getOpenApi',
    summary: 'This document',
    access: 'open',
    responses: { 200: z.looseObject({ openapi: z.string() }) },
    handle({ req }) {
      const url = settings.publicUrl.replace(/\/$/, '') || req.baseUrl;
      return { ...(document ??= describeApi(routes)), servers: url ? [{ url }] : undefined };
    },
  });
}

function describeApi(routes: Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const each of routes)
    (paths[each.path.replace(/:(\w+)/g, '{$1}')] ??= {})[each.method] = operationOf(each);
  return {
    openapi: '3.1.0',
    info: { title: 'Everturn', version: '1', license: { name: 'MIT', identifier: 'MIT' } },
    paths,
    components: {
      schemas: { Error: jsonSchemaOf(errorBodySchema) },
      securitySchemes: {
        secretKey: { type: 'http', scheme: 'bearer' },
        metricsToken: { type: 'http', scheme: 'bearer' },
        token: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
      },
    },
  };
}

function operationOf({
  name,
  summary,
  path,
  access,
  ownCredential,
  query,
  headers,
  body,
  responses,
}: Route): object {
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, parameter = '']) => ({
    name: parameter,
    in: 'path',
    required: true,
    description: PATH_PARAMETERS[parameter],
    schema: { type: 'string' },
  }));
  const answers = Object.entries(responses).map(([status, schema]): [string, object] => [
    status,
    { description: summary, content: contentOf(schema) },
  ]);
  const error = { 'application/json': { schema: { $ref: '#/components/schemas/Error' } } };
  return {
    operationId: name,
    summary,
    security: ownCredential ? [{ [ownCredential]: [] }] : securityOf(access),
    parameters: [...inPath, ...parametersOf(query, 'query'), ...parametersOf(headers, 'header')],
    requestBody: body && { required: !body.safeParse({}).success, content: contentOf(body) },
    responses: {
      ...Object.fromEntries(answers),
      default: { description: 'Refused', content: error },
    },
  };
}

function securityOf(access: Route['access']): object[] {
  if (access === 'open') return [];
  const token =
    access === 'key' ? [] : [{ token: access.map((need) => scopesFor(need, '{id}')[0]) }];
  return [{ secretKey: [] }, ...token];
}

function parametersOf(schema: z.ZodType | undefined, place: 'query' | 'header'): object[] {
  const { properties = {}, required = [] } = schema ? jsonSchemaOf(schema) : {};
  return Object.entries(properties).map(([name, property]) => ({
    name,
    in: place,
    required: required.includes(name),
    description: (property as JsonSchema).description,
    schema: property,
  }));
}

function contentOf(schema: Route['responses'][number]): object | undefined {
  if (schema === null) return undefined;
  if (schema === 'event-stream') return { 'text/event-stream': { schema: { type: 'string' } } };
  if (schema === 'bytes') return { 'application/octet-stream': {} };
  const type = schema instanceof z.ZodString ? 'text/plain' : 'application/json';
  return { [type]: { schema: jsonSchemaOf(schema) } };
}

/** As input, so that objects stay open to fields that a later release adds. */
function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  const { $schema, ...rest } = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
  return rest;
}
