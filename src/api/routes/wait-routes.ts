import { z } from 'zod';
import { okSchema } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import { checkDepth, parseField } from '../../protocol/fields.js';
import { sendHeadersSchema } from '../../protocol/session-requests.js';
import { hookRequestSchema, waitListSchema, wakeRequestSchema } from '../../protocol/waits.js';
import { storeContent } from '../../storage/content.js';
import { within } from '../../storage/database.js';
import { findHooks, type MailboxRecord } from '../../storage/mailboxes.js';
import { andDue, cancelWait, findWait, listWaits, nudgeWait } from '../../storage/waits.js';
import type { ApiContext } from '../context.js';
import { mayTakeMore, post } from '../input/mail.js';
import { route, type Route } from '../route.js';
import { requireSession, SESSION } from '../sessions.js';

function noSuchWait(): RequestError {
  return new RequestError('wait_not_found', 'The session has no such wait. It may have ended.');
}

/** What JSON Schema cannot say, the worker checks with the hook's own schema. */
function checkPayload({ schemaJson = '{}' }: MailboxRecord, payload: unknown): void {
  let schema: z.ZodType;
  try {
    schema = z.fromJSONSchema(JSON.parse(schemaJson) as z.core.JSONSchema.JSONSchema);
  } catch {
    return;
  }
  parseField(schema, payload, 'payload');
}

/** Tool calls that wait for a time, a request, a workflow or a sub-agent. */
export function waitRoutes({ services }: ApiContext): Route[] {
  const { db } = services;
  return [
    route({
      method: 'get',
      path: `${SESSION}/waits`,
      name: 'listWaits',
      summary: "The session's waits, oldest first",
      access: ['read'],
      responses: { 200: waitListSchema },
      handle: async (call) => ({ data: await listWaits(db, await requireSession(db, call)) }),
    }),
    route({
      method: 'post',
      path: `${SESSION}/waits/:wait/wake`,
      name: 'wakeWait',
      summary: 'Ends a wait ahead of its time',
      // A chat's user must not be able to skip a delay, or to pass for a payment.
      access: 'key',
      headers: sendHeadersSchema,
      body: wakeRequestSchema,
      responses: { 202: okSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        const wait = await findWait(db, { ...within(session), waitId: call.param('wait') });
        if (!wait) throw noSuchWait();
        checkDepth(await call.rawBody());
        await call.body();
        const wakeKey = call.headers()['idempotency-key'];
        if (wait.kind === 'agent' || wait.kind === 'workflow')
          throw new RequestError('not_waiting', 'Work that is under way can only be cancelled.');
        if (wakeKey === undefined || wakeKey !== wait.wakeKey) {
          const { payload } = await call.rawBody();
          const early = await storeContent(db, session, { type: 'woken', payload });
          const stillWaits = { state: 'open', revision: wait.revision, run: null, early: null };
          if (!(await nudgeWait(services, wait, stillWaits, andDue({ early, wakeKey }))))
            throw noSuchWait();
        }
        call.res.status(202);
        return { ok: true };
      },
    }),
    route({
      method: 'delete',
      path: `${SESSION}/waits/:wait`,
      name: 'cancelWait',
      summary: 'Ends a wait without a result',
      access: ['write'],
      responses: { 200: okSchema },
      async handle(call) {
        const wait = { ...within(await requireSession(db, call)), waitId: call.param('wait') };
        if (await cancelWait(services, wait, { tellsAgent: true })) return { ok: true };
        throw noSuchWait();
      },
    }),
    route({
      method: 'post',
      path: `${SESSION}/hooks/:hook`,
      name: 'sendHook',
      summary: 'Sends a payload to the tool that has opened a named hook',
      access: ['write'],
      headers: sendHeadersSchema,
      body: hookRequestSchema,
      responses: { 202: okSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        const name = call.param('hook');
        checkDepth(await call.rawBody());
        await call.body();
        const { payload } = await call.rawBody();
        const find = async (): Promise<MailboxRecord[]> => {
          const found = await findHooks(db, session, name);
          for (const hook of found.filter(mayTakeMore)) {
            if (call.caller.token && !hook.fromClient)
              throw new RequestError('forbidden', 'This hook needs the secret key, not a token.');
            checkPayload(hook, payload);
          }
          return found;
        };
        const cause = `No tool has the hook ${JSON.stringify(name)} open. It may be used or expired.`;
        const gone = new RequestError('wait_not_found', cause);
        await post(services, find, payload, { key: call.headers()['idempotency-key'], gone });
        call.res.status(202);
        return { ok: true };
      },
    }),
  ];
}
