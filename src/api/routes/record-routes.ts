import { positionQuerySchema } from '../../protocol/chat-requests.js';
import { usagePageSchema } from '../../protocol/chat-responses.js';
import type { SessionRef } from '../../protocol/ids.js';
import { runsQuerySchema, transcriptQuerySchema } from '../../protocol/session-requests.js';
import {
  exportSchema,
  runListSchema,
  snapshotSchema,
  snapshotUrlSchema,
  stateSchema,
  transcriptSchema,
  type Run,
} from '../../protocol/session-responses.js';
import { loadContent } from '../../storage/content.js';
import type { ApiSettings } from '../../protocol/settings.js';
import { findSession } from '../../storage/sessions.js';
import { signSnapshotPass, verifySnapshotPass } from '../access/tokens.js';
import type { ApiContext } from '../context.js';
import { exportOf } from '../output/export.js';
import { transcriptOf } from '../output/history.js';
import { streamJson } from '../output/json-stream.js';
import { usagePage } from '../output/usage.js';
import { publicUrlOf } from '../public-url.js';
import { route, type Route } from '../route.js';
import { noSuchSession, requireDetails, requireSession, SESSION } from '../sessions.js';

/** What is on record about a session. */
export function recordRoutes({ services, settings, keys }: ApiContext): Route[] {
  const { db, workflows } = services;
  return [
    route({
      method: 'get',
      path: `${SESSION}/transcript`,
      name: 'getTranscript',
      summary: 'The messages, oldest first, and where in `.out` they end',
      access: 'key',
      query: transcriptQuerySchema,
      responses: { 200: transcriptSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        await streamJson(call.res, await transcriptOf(db, session, call.query()));
      },
    }),
    route({
      method: 'get',
      path: `${SESSION}/snapshot-url`,
      name: 'getSnapshotUrl',
      summary: 'An address that gives the whole history for a minute, with no credential',
      access: 'key',
      responses: { 200: snapshotUrlSchema },
      async handle(call) {
        const pass = await signSnapshotPass(
          call.caller,
          (await requireSession(db, call)).sessionId,
        );
        return { presignedUrl: `${publicUrlOf(settings, call.req)}/api/v1/snapshots/${pass}` };
      },
    }),
    route({
      method: 'get',
      path: '/api/v1/snapshots/:pass',
      name: 'getSnapshot',
      summary: 'The whole history. The address is the credential.',
      access: 'open',
      responses: { 200: snapshotSchema },
      async handle(call) {
        const named = await verifySnapshotPass(keys, call.param('pass'));
        const session = (await findSession(db, named)) ?? noSuchSession();
        const { messages, cursors } = await transcriptOf(db, session, {});
        await streamJson(call.res, { version: 1, messages, ...cursors });
      },
    }),
    route({
      method: 'get',
      path: `${SESSION}/runs`,
      name: 'listRuns',
      summary: 'The workflow runs that have served the session, newest first',
      access: 'key',
      query: runsQuerySchema,
      responses: { 200: runListSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        const runs = await workflows.runs(session, call.query().limit);
        return { data: runs.map((run) => ({ ...run, url: runUrl(settings, session, run) })) };
      },
    }),
    route({
      method: 'get',
      path: `${SESSION}/usage`,
      name: 'getUsage',
      summary: 'Tokens used, in all and by turn and step',
      access: 'key',
      query: positionQuerySchema,
      responses: { 200: usagePageSchema },
      handle: async (call) => usagePage(db, await requireSession(db, call), call.query()),
    }),
    route({
      method: 'get',
      path: `${SESSION}/state`,
      name: 'getState',
      summary: 'The whole state, as the last finished turn has left it',
      access: 'key',
      responses: { 200: stateSchema },
      async handle(call) {
        const { state, sharedFields = [] } = await requireSession(db, call);
        return { state: state && (await loadContent(db, state)), sharedFields };
      },
    }),
    route({
      method: 'get',
      path: `${SESSION}/export`,
      name: 'exportSession',
      summary: 'All that is stored of the session, as one document',
      access: 'key',
      responses: { 200: exportSchema },
      async handle(call) {
        await streamJson(call.res, await exportOf(db, await requireDetails(db, call)));
      },
    }),
  ];
}

function runUrl(
  { temporalUiUrl, temporalNamespace }: ApiSettings,
  { sessionId }: SessionRef,
  { id }: Run,
): string | undefined {
  if (!temporalUiUrl) return undefined;
  const namespace = `${temporalUiUrl.replace(/\/+$/, '')}/namespaces/${encodeURIComponent(temporalNamespace)}`;
  return `${namespace}/workflows/${sessionId}/${id.replace(/^run_/, '')}/history`;
}
