import { DEFAULT_TENANT } from '../../protocol/ids.js';
import {
  agentDetailsSchema,
  installationSchema,
  overviewPageSchema,
  overviewQuerySchema,
  sessionRowSchema,
  workerListSchema,
  type SessionRow,
  type WorkerInfo,
} from '../../protocol/overview.js';
import { findProfile } from '../../storage/agents.js';
import { findStandings, standingsOf, type Standing } from '../../storage/session-overview.js';
import { VERSION } from '../../storage/version.js';
import { liveWorkers } from '../../storage/workers.js';
import type { ApiContext } from '../context.js';
import type { AgentDirectory } from '../input/agent-directory.js';
import { route, type Route } from '../route.js';
import { requireDetails } from '../sessions.js';

/** What an operator sees of the installation. */
export function overviewRoutes(
  { services: { db }, settings }: ApiContext,
  agents: AgentDirectory,
): Route[] {
  const { taskQueue, temporalNamespace } = settings;

  async function workersFor(tenant: string, agentId?: string): Promise<WorkerInfo[]> {
    const workers = await liveWorkers(db, taskQueue, agentId);
    return workers
      .sort((a, b) => a.startedAt.getTime() - b.startedAt.getTime())
      .map(({ workerId, name, version, agentIds, startedAt, seenAt }) => ({
        id: workerId,
        name: tenant === DEFAULT_TENANT ? name : null,
        version,
        agents: agentIds,
        startedAt: startedAt.toISOString(),
        seenAt: seenAt.toISOString(),
      }));
  }

  return [
    route({
      method: 'get',
      path: '/api/v1/overview/sessions',
      name: 'listSessionRows',
      summary: 'Sessions with their conditions, newest first',
      access: 'key',
      query: overviewQuerySchema,
      responses: { 200: overviewPageSchema },
      async handle(call) {
        const { standings, nextCursor } = await findStandings(db, call.caller.tenant, call.query());
        return { data: standings.map(rowOf), nextCursor };
      },
    }),
    route({
      method: 'get',
      path: '/api/v1/overview/sessions/:session',
      name: 'getSessionRow',
      summary: 'One session, as that list has it',
      access: 'key',
      responses: { 200: sessionRowSchema },
      async handle(call) {
        const session = await requireDetails(db, call);
        return rowOf((await standingsOf(db, session.tenant, [session]))[0]!);
      },
    }),
    route({
      method: 'get',
      path: '/api/v1/agents/:agent',
      name: 'getAgent',
      summary: 'An agent with its instructions, tools and live workers',
      access: 'key',
      responses: { 200: agentDetailsSchema },
      async handle(call) {
        const { tenant } = call.caller;
        const summary = await agents.require(tenant, call.param('agent'));
        const [profile, workers] = await Promise.all([
          findProfile(db, taskQueue, summary.id),
          workersFor(tenant, summary.id),
        ]);
        const unknown = { instructions: null, toolDetails: [], prompts: [] };
        return { ...summary, ...(profile ?? { ...unknown, maxConcurrentTurns: null }), workers };
      },
    }),
    route({
      method: 'get',
      path: '/api/v1/workers',
      name: 'listWorkers',
      summary: 'The workers that have been heard of in the last 30 s, oldest first',
      access: 'key',
      responses: { 200: workerListSchema },
      handle: async ({ caller }) => ({ data: await workersFor(caller.tenant) }),
    }),
    route({
      method: 'get',
      path: '/api/v1/installation',
      name: 'getInstallation',
      summary: "The version, the caller's tenant, and where its workflows run",
      access: 'key',
      responses: { 200: installationSchema },
      handle: ({ caller: { tenant } }) => ({
        version: VERSION,
        tenant,
        taskQueue,
        temporalNamespace,
        temporalUiUrl: settings.temporalUiUrl || null,
      }),
    }),
  ];
}

function rowOf({ session, condition, since }: Standing): SessionRow {
  const tags = new Set([...session.tagsJson, ...session.configTagsJson]);
  return {
    id: session.sessionId,
    externalId: session.externalId ?? null,
    agentId: session.agentId,
    kind: session.kind,
    title: JSON.parse(session.titleJson ?? 'null') as string | null,
    tags: [...tags].map((json) => JSON.parse(json) as string),
    condition,
    since: since?.toISOString() ?? null,
    turns: session.turnsStored,
    usage: session.usage,
    parentId: session.parent?.sessionId ?? null,
    createdAt: session.createdAt.toISOString(),
    updatedAt: session.updatedAt.toISOString(),
  };
}
