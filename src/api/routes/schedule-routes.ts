import { okSchema } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import {
  scheduleListSchema,
  scheduleRequestSchema,
  scheduleSchema,
} from '../../protocol/schedules.js';
import { lastInput } from '../../storage/inbox.js';
import { cancelSchedule, createSchedule, listSchedules } from '../../storage/schedules.js';
import type { ApiContext } from '../context.js';
import type { Intake } from '../input/intake.js';
import { route, type Route } from '../route.js';
import { requireSession, SESSION } from '../sessions.js';

/** Messages that a chat gets later. */
export function scheduleRoutes({ services: { db } }: ApiContext, intake: Intake): Route[] {
  return [
    route({
      method: 'post',
      path: `${SESSION}/schedules`,
      name: 'createSchedule',
      summary: 'Has a message sent to the chat later, once or repeatedly',
      // Its turns would cost money long after a token has expired.
      access: 'key',
      body: scheduleRequestSchema,
      responses: { 201: scheduleSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        await intake.checkOpen(session, { last: await lastInput(db, session), known: [] });
        const schedule = await createSchedule(db, session, await call.rawBody());
        call.res.status(201);
        return schedule;
      },
    }),
    route({
      method: 'get',
      path: `${SESSION}/schedules`,
      name: 'listSchedules',
      summary: "The chat's scheduled messages, the next to come first",
      access: ['read'],
      responses: { 200: scheduleListSchema },
      handle: async (call) => ({ data: await listSchedules(db, await requireSession(db, call)) }),
    }),
    route({
      method: 'delete',
      path: `${SESSION}/schedules/:schedule`,
      name: 'cancelSchedule',
      summary: 'Ends a schedule',
      access: ['write'],
      responses: { 200: okSchema },
      async handle(call) {
        const session = await requireSession(db, call);
        if (await cancelSchedule(db, session, call.param('schedule'))) return { ok: true };
        throw new RequestError(
          'schedule_not_found',
          'The chat has no such schedule. It may have ended.',
        );
      },
    }),
  ];
}
