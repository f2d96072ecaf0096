import { OWN_MESSAGE } from '../protocol/input.js';
import { inputsWithKeys, lastInput, messageKey } from '../storage/inbox.js';
import { appendOwnInput, hasEnded, messageInput } from '../storage/own-input.js';
import {
  dueSchedules,
  moveSchedule,
  timeAfter,
  type ScheduleRecord,
} from '../storage/schedules.js';
import type { Services } from '../storage/services.js';
import { findSession } from '../storage/sessions.js';

export async function sendScheduledMessages(services: Services, limit: number): Promise<void> {
  const due = await dueSchedules(services.db, limit);
  await Promise.all(due.map((schedule) => send(services, schedule)));
}

/** The message's id follows from its time, so it is sent once, however many workers try. */
async function send(services: Services, schedule: ScheduleRecord): Promise<void> {
  const { db } = services;
  const { scheduleId, claimsJson, lastTurn = -1, times = Infinity } = schedule;
  const id = `${OWN_MESSAGE}${schedule.nonce}-${schedule.nextAt.getTime()}`;
  const [session, last, [known]] = await Promise.all([
    findSession(db, schedule),
    lastInput(db, schedule),
    inputsWithKeys(db, schedule, [messageKey(id)]),
  ]);
  if (!session || hasEnded(session, last)) return moveSchedule(db, schedule);

  let turn = known?.turn;
  // While its last message still queues behind a reply, another would only pile up.
  if (!known && lastTurn <= session.turnsStored) {
    const message = JSON.parse(schedule.messageJson) as { text: string; clientData: unknown };
    const origin = { source: 'schedule', scheduleId } as const;
    const input = messageInput(session, { ...message, id, origin, claimsJson });
    if (!(await appendOwnInput(services, session, last, input))) return;
    turn = last.turnCount;
  }
  const sent = schedule.sent + (turn === undefined ? 0 : 1);
  const nextAt = sent < times && timeAfter(schedule, schedule.nextAt);
  await moveSchedule(
    db,
    schedule,
    nextAt ? { nextAt, sent, lastTurn: turn ?? lastTurn } : undefined,
  );
}
