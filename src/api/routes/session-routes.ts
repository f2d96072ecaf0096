import type { z } from 'zod';
import { forkRequestSchema } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import {
  closeSessionSchema,
  createHeadersSchema,
  createSessionSchema,
  listSessionsSchema,
  updateSessionSchema,
} from '../../protocol/session-requests.js';
import {
  createdSessionSchema,
  sessionListSchema,
  sessionSchema,
  statusSchema,
  type CreatedSession,
  type Session,
  type SessionList,
} from '../../protocol/session-responses.js';
import { spanMs } from '../../protocol/span.js';
import { within } from '../../storage/database.js';
import type { SessionDetails } from '../../storage/records.js';
import { deleteSession } from '../../storage/session-ending.js';
import { listSessions, type SessionFilter } from '../../storage/session-list.js';
import { findDetails, updateSession } from '../../storage/sessions.js';
import { signToken, tokenTerms } from '../access/tokens.js';
import type { ApiContext } from '../context.js';
import type { AgentDirectory } from '../input/agent-directory.js';
import { createSession, settingsOf } from '../input/create-session.js';
import { forkSession } from '../input/fork.js';
import type { Intake } from '../input/intake.js';
import { statusOf } from '../output/status.js';
import { untilStored } from '../output/until-stored.js';
import { route, type Route } from '../route.js';
import {
  noSuchSession,
  requireDetails,
  requireSession,
  SESSION,
  sessionView,
} from '../sessions.js';

/** Long enough for a live worker, so that a read after a close finds the log ended. */
const CLOSE_WAIT_MS = 2_000;

export function sessionRoutes(
  context: ApiContext,
  agents: AgentDirectory,
  intake: Intake,
): Route[] {
  const { services } = context;
  const { db, workflows } = services;
  // A session can be read while Temporal is away.
  const withRun = async (session: SessionDetails | null): Promise<Session> =>
    session
      ? sessionView(session, await workflows.openRunId(session).catch(() => null))
      : noSuchSession();

  return [
    route({
      method: 'post',
      path: '/api/v1/sessions',
      name: 'createSession',
      summary: 'A new session or the one with this external id, and a token for it',
      access: 'key',
      headers: createHeadersSchema,
      body: createSessionSchema,
      responses: { 201: createdSessionSchema, 200: createdSessionSchema },
      async handle(call): Promise<CreatedSession> {
        const { caller, res } = call;
        const { externalId } = await call.body();
        const body = { ...(await call.rawBody()), externalId };
        const { expirationTime = '1h', claims } = body.token ?? {};
        const terms = tokenTerms({ expirationTime, claims }, 'token');
        const requestKey = call.headers()['x-trigger-request-idempotency-key'];
        const { session, ...created } = await createSession(
          context,
          agents,
          caller,
          body,
          requestKey,
        );
        const id = session.externalId ?? session.sessionId;
        const scopes = [`read:sessions:${id}`, `write:sessions:${id}`];
        res.status(created.isCached ? 200 : 201);
        return {
          ...sessionView(session, created.runId),
          ...created,
          publicAccessToken: await signToken(caller, scopes, terms),
        };
      },
    }),
    route({
      method: 'get',
      path: '/api/v1/sessions',
      name: 'listSessions',
      summary: 'Sessions, newest first',
      access: ['list'],
      query: listSessionsSchema,
      responses: { 200: sessionListSchema },
      async handle(call): Promise<SessionList> {
        const query = call.query();
        const { sessions, ...pagination } = await listSessions(
          db,
          call.caller.tenant,
          filterOf(query),
          {
            size: query['page[size]'],
            after: query['page[after]'],
            before: query['page[before]'],
          },
        );
        return { data: sessions.map((session) => sessionView(session)), pagination };
      },
    }),
    route({
      method: 'get',
      path: SESSION,
      name: 'retrieveSession',
      summary: 'A session',
      access: ['read'],
      responses: { 200: sessionSchema },
      handle: async (call) => withRun(await requireDetails(db, call)),
    }),
    route({
      method: 'patch',
      path: SESSION,
      name: 'updateSession',
      summary: 'The session with new tags or metadata',
      access: 'key',
      body: updateSessionSchema,
      responses: { 200: sessionSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        const { externalId } = await call.body();
        if (externalId !== undefined && (externalId ?? undefined) !== session.externalId)
          throw new RequestError('external_id_fixed', "externalId: a session's cannot be changed");
        const { tags, metadata } = await call.rawBody();
        return withRun(await updateSession(db, session, settingsOf({ tags, metadata })));
      },
    }),
    route({
      method: 'post',
      path: `${SESSION}/fork`,
      name: 'forkSession',
      summary: 'A new chat that begins with a copy of this one, up to a message',
      access: 'key',
      headers: createHeadersSchema,
      body: forkRequestSchema,
      responses: { 201: sessionSchema, 200: sessionSchema },
      async handle(call) {
        const source = await requireDetails(db, call);
        const requestKey = call.headers()['x-trigger-request-idempotency-key'];
        const { session, isCached } = await forkSession(db, source, await call.body(), requestKey);
        call.res.status(isCached ? 200 : 201);
        return sessionView(session);
      },
    }),
    route({
      method: 'post',
      path: `${SESSION}/close`,
      name: 'closeSession',
      summary: 'The session, closed for good',
      access: 'key',
      body: closeSessionSchema,
      responses: { 200: sessionSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        const turn = await intake.close(session, (await call.body()).reason ?? null);
        await untilStored(services, { ...within(session), turn }, CLOSE_WAIT_MS);
        return sessionView((await findDetails(db, session)) ?? noSuchSession(), null);
      },
    }),
    route({
      method: 'delete',
      path: SESSION,
      name: 'deleteSession',
      summary: 'Removes the session with all that is stored of it. 202: a worker does the rest.',
      access: 'key',
      responses: { 204: null, 202: null },
      async handle(call) {
        const purged = await deleteSession(services, await requireSession(db, call));
        call.res.status(purged ? 204 : 202).end();
      },
    }),
    route({
      method: 'get',
      path: `${SESSION}/status`,
      name: 'getStatus',
      summary: 'What the session is doing now',
      access: ['read'],
      responses: { 200: statusSchema },
      handle: async (call) => statusOf(context, await requireSession(db, call)),
    }),
  ];
}

function filterOf(query: z.output<typeof listSessionsSchema>): SessionFilter {
  const period = query['filter[createdAt][period]'];
  const [from, to] = [query['filter[createdAt][from]'], query['filter[createdAt][to]']];
  const periodStart = period ? Date.now() - spanMs(period)! : 0;
  return {
    types: query['filter[type]'],
    agentIds: query['filter[taskIdentifier]'],
    tags: query['filter[tags]'],
    states: query['filter[status]'],
    externalId: query['filter[externalId]'],
    createdFrom: new Date(Math.max(from ?? 0, periodStart)),
    createdTo: to === undefined ? undefined : new Date(to),
  };
}
