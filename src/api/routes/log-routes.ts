import { z } from 'zod';
import { RequestError } from '../../protocol/errors.js';
import { MAX_RECORD_BYTES } from '../../protocol/limits.js';
import { wireBody } from '../../protocol/out.js';
import { appendHeadersSchema, logHeadersSchema } from '../../protocol/session-requests.js';
import { appendedSchema } from '../../protocol/session-responses.js';
import { readText, tooLarge } from '../body.js';
import type { ApiContext } from '../context.js';
import { appendToIn, appendToOut } from '../input/append.js';
import type { Intake } from '../input/intake.js';
import { inSource } from '../output/in-source.js';
import { streamLog } from '../output/log-stream.js';
import { outSource } from '../output/out-source.js';
import { route, type Call, type Route } from '../route.js';
import { requireSession } from '../sessions.js';

const LOGS = '/realtime/v1/sessions/:session';
const RECORD_LIMIT = { bytes: MAX_RECORD_BYTES };

/** A session's two logs. */
export function logRoutes(context: ApiContext, intake: Intake): Route[] {
  const { db } = context.services;
  const readRoute = (log: 'in' | 'out', access: Route['access']): Route =>
    route({
      method: 'get',
      path: `${LOGS}/${log}`,
      name: log === 'in' ? 'readIn' : 'readOut',
      summary: `The records of \`.${log}\`, as \`batch\` events`,
      access,
      headers: logHeadersSchema,
      responses: { 200: 'event-stream' },
      async handle(call) {
        const session = await requireSession(db, call);
        await streamLog(context, call, session, log === 'in' ? inSource : outSource);
      },
    });

  return [
    route({
      method: 'post',
      path: `${LOGS}/in/append`,
      name: 'appendIn',
      summary: 'Stores the body as one record of `.in`, and wakes the agent',
      access: ['write'],
      headers: appendHeadersSchema,
      body: z.string(),
      responses: { 200: appendedSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        const text = await recordOf(call, JSON.stringify);
        const partId = call.headers()['x-part-id'];
        return {
          ok: true,
          seq: await appendToIn(context, intake, session, { caller: call.caller, text, partId }),
        };
      },
    }),
    route({
      method: 'post',
      path: `${LOGS}/out/append`,
      name: 'appendOut',
      summary: 'Stores a JSON value as one record of `.out`',
      access: 'key',
      headers: appendHeadersSchema,
      body: z.unknown(),
      responses: { 200: appendedSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        const text = await recordOf(call, (json) => json);
        const partId = call.headers()['x-part-id'];
        return { ok: true, seq: await appendToOut(context, session, text, partId) };
      },
    }),
    readRoute('out', ['read-out']),
    readRoute('in', 'key'),
    route({
      method: 'put',
      path: `${LOGS}/out`,
      name: 'openOutWriter',
      summary:
        "Always 501: Trigger.dev's writers need a stream service that Everturn does not have",
      access: 'key',
      responses: {},
      handle() {
        throw new RequestError(
          'not_implemented',
          'Everturn gives out no stream credentials. Write with POST …/out/append instead.',
        );
      },
    }),
  ];
}

async function recordOf(
  { req, res }: Pick<Call, 'req' | 'res'>,
  asData: (text: string) => string,
): Promise<string> {
  const text = await readText(req, res, RECORD_LIMIT);
  if (Buffer.byteLength(wireBody(asData(text), Number.MAX_SAFE_INTEGER)) > MAX_RECORD_BYTES)
    throw tooLarge('The record, with its wrapping,', RECORD_LIMIT);
  return text;
}
