import { z } from 'zod';
import { RequestError } from '../../protocol/errors.js';
import { parseField } from '../../protocol/fields.js';
import {
  modelRequestSchema,
  statsQuerySchema,
  statsSchema,
  timelinePageSchema,
  timelineQuerySchema,
} from '../../protocol/timeline.js';
import { loadRequest } from '../../storage/request-parts.js';
import { findSpan } from '../../storage/spans.js';
import { readStats } from '../../storage/stats.js';
import type { ApiContext } from '../context.js';
import { timelinePage } from '../output/timeline.js';
import { route, type Route } from '../route.js';
import { requireSession, SESSION } from '../sessions.js';

const turnSchema = z.coerce.number().int().min(0);

/** What turns have done, and when. */
export function timelineRoutes({ services: { db } }: ApiContext): Route[] {
  return [
    route({
      method: 'get',
      path: `${SESSION}/timeline`,
      name: 'getTimeline',
      summary: "Each turn's model calls, tool calls and waits, with their times",
      access: 'key',
      query: timelineQuerySchema,
      responses: { 200: timelinePageSchema },
      handle: async (call) => timelinePage(db, await requireSession(db, call), call.query()),
    }),
    route({
      method: 'get',
      path: `${SESSION}/turns/:turn/requests/:span`,
      name: 'getModelRequest',
      summary: 'What one try of a step has sent to the model',
      access: 'key',
      responses: { 200: modelRequestSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        const turn = parseField(turnSchema, call.req.params.turn, 'turn');
        const spanId = String(call.req.params.span);
        const { request } = (await findSpan(db, { ...session, turn, spanId })) ?? {};
        const json =
          request && request.until > new Date() && (await loadRequest(db, session, request.root));
        if (!json)
          throw new RequestError(
            'not_found',
            'There is no such request. It may have expired, or the agent or the workers keep none.',
          );
        call.res.type('json').send(json);
      },
    }),
    route({
      method: 'get',
      path: '/api/v1/stats',
      name: 'getStats',
      summary: 'Turns, failures, tokens and time to first text, over time',
      access: 'key',
      query: statsQuerySchema,
      responses: { 200: statsSchema },
      handle: (call) => readStats(db, call.caller.tenant, call.query()),
    }),
  ];
}
