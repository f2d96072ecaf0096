import {
  answersRequestSchema,
  okSchema,
  openCallListSchema,
  openCallsQuerySchema,
  type OpenCallList,
} from '../../protocol/control.js';
import { checkDepth } from '../../protocol/fields.js';
import { sendHeadersSchema } from '../../protocol/session-requests.js';
import { sessionsWithPendingCalls } from '../../storage/pending-calls.js';
import type { ApiContext } from '../context.js';
import type { Controls } from '../input/controls.js';
import { openCallList } from '../output/open-calls.js';
import { route, type Route } from '../route.js';
import { requireSession, SESSION } from '../sessions.js';

/** Tool calls that wait for an approval or a result, for a back office. */
export function answerRoutes({ services: { db } }: ApiContext, controls: Controls): Route[] {
  return [
    route({
      method: 'get',
      path: '/api/v1/pending-calls',
      name: 'listPendingCalls',
      summary: 'The pending tool calls of all chats, the longest waiting first',
      access: ['list'],
      query: openCallsQuerySchema,
      responses: { 200: openCallListSchema },
      async handle(call): Promise<OpenCallList> {
        const page = await sessionsWithPendingCalls(db, call.caller.tenant, call.query());
        const data = [];
        for (const session of page.sessions)
          data.push(...(await openCallList(db, session, call.caller)));
        return { data, nextCursor: page.nextCursor };
      },
    }),
    route({
      method: 'get',
      path: `${SESSION}/pending-calls`,
      name: 'getPendingCalls',
      summary: "The chat's pending tool calls",
      access: ['read'],
      responses: { 200: openCallListSchema },
      handle: async (call) => ({
        data: await openCallList(db, await requireSession(db, call), call.caller),
      }),
    }),
    route({
      method: 'post',
      path: `${SESSION}/answers`,
      name: 'answerCalls',
      summary: 'Answers pending tool calls. The reply goes on for whoever watches the chat.',
      access: ['write'],
      headers: sendHeadersSchema,
      body: answersRequestSchema,
      responses: { 202: okSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        checkDepth(await call.rawBody());
        await call.body();
        const sender = { caller: call.caller, partId: call.headers()['idempotency-key'] };
        await controls.answer(session, sender, await call.rawBody());
        call.res.status(202);
        return { ok: true };
      },
    }),
  ];
}
