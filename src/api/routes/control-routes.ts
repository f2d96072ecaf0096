import { alternativeListSchema } from '../../protocol/chat-responses.js';
import {
  appliedSchema,
  okSchema,
  stateRequestSchema,
  switchRequestSchema,
  type Applied,
} from '../../protocol/control.js';
import { checkDepth } from '../../protocol/fields.js';
import type { Command } from '../../protocol/input.js';
import { sendHeadersSchema } from '../../protocol/session-requests.js';
import type { SessionRecord } from '../../storage/records.js';
import { findSession, sessionName } from '../../storage/sessions.js';
import type { ApiContext } from '../context.js';
import type { Controls } from '../input/controls.js';
import { alternativeList, requireAlternative } from '../output/alternatives.js';
import { route, type Call, type Route } from '../route.js';
import { chatNamedBy, noSuchSession } from '../sessions.js';

const THREAD = '/v1/ai-sdk/threads/:chat';

type ChatCall = Pick<Call, 'caller' | 'req' | 'chatId'>;

/** A chat's branches, its shared state, and its messages that wait. */
export function controlRoutes({ services: { db } }: ApiContext, controls: Controls): Route[] {
  const chatOf = async (call: ChatCall): Promise<SessionRecord> =>
    (await findSession(db, sessionName(call.caller.tenant, chatNamedBy(call)))) ?? noSuchSession();
  const command = async (
    call: Pick<Call<never, typeof sendHeadersSchema, never>, 'caller' | 'headers' | 'res'>,
    session: SessionRecord,
    payload: Command,
  ): Promise<Applied> => {
    const sender = { caller: call.caller, partId: call.headers()['idempotency-key'] };
    const result = await controls.command(session, sender, payload);
    call.res.status(result.applied ? 200 : 202);
    return result;
  };

  return [
    route({
      method: 'get',
      path: `${THREAD}/messages/:message/alternatives`,
      name: 'listAlternatives',
      summary: 'A message, and those that edits and regenerations have put in its place',
      access: ['read'],
      responses: { 200: alternativeListSchema },
      handle: async (call) => alternativeList(db, await chatOf(call), call.param('message')),
    }),
    route({
      method: 'post',
      path: `${THREAD}/switch`,
      name: 'switchBranch',
      summary: "Makes an alternative's branch the current one. 202: after the turns ahead of it.",
      access: ['write'],
      headers: sendHeadersSchema,
      body: switchRequestSchema,
      responses: { 200: appliedSchema, 202: appliedSchema },
      async handle(call) {
        const session = await chatOf(call);
        const switchTo = await requireAlternative(db, session, (await call.body()).alternative);
        return command(call, session, { switchTo });
      },
    }),
    route({
      method: 'patch',
      path: `${THREAD}/state`,
      name: 'setState',
      summary: 'Sets fields of the state that clients may write. 202: after the turns ahead of it.',
      access: ['write'],
      headers: sendHeadersSchema,
      body: stateRequestSchema,
      responses: { 200: appliedSchema, 202: appliedSchema },
      async handle(call) {
        const session = await chatOf(call);
        await call.body();
        const { state } = await call.rawBody();
        checkDepth(state, 'state');
        return command(call, session, { state });
      },
    }),
    route({
      method: 'post',
      path: `${THREAD}/waiting/:message/promote`,
      name: 'promoteMessage',
      summary: 'Lets a queued message steer the running reply',
      access: ['write'],
      responses: { 200: okSchema },
      async handle(call) {
        await controls.promote(await chatOf(call), call.param('message'));
        return { ok: true };
      },
    }),
    route({
      method: 'delete',
      path: `${THREAD}/waiting/:message`,
      name: 'withdrawMessage',
      summary: 'Takes back a message that no reply has begun on',
      access: ['write'],
      responses: { 200: okSchema },
      async handle(call) {
        await controls.withdraw(await chatOf(call), call.param('message'));
        return { ok: true };
      },
    }),
  ];
}
