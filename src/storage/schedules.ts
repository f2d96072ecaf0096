import { Cron } from 'croner';
import { errorText, RequestError } from '../protocol/errors.js';
import { checkDepth, parseField } from '../protocol/fields.js';
import { newId, type SessionRef } from '../protocol/ids.js';
import { MAX_CLAIMS_BYTES, MAX_RECORD_BYTES } from '../protocol/limits.js';
import {
  MAX_SCHEDULES,
  scheduleRequestSchema,
  type Schedule,
  type ScheduleRequest,
} from '../protocol/schedules.js';
import { spanMs } from '../protocol/span.js';
import { MAX_WAIT_MS } from '../protocol/waits.js';
import { insertedUnlessPresent, within, type Database } from './database.js';
import { FORMAT_VERSION, type SessionRecord } from './records.js';

const MIN_EVERY_MS = 1_000;

export interface ScheduleRecord extends SessionRef, Rhythm {
  v: number;
  scheduleId: string;
  /** Tells it from an earlier schedule with the same id. */
  nonce: string;
  /** Its `text` and `clientData`. */
  messageJson: string;
  claimsJson?: string;
  nextAt: Date;
  times?: number;
  sent: number;
  /** The turn of its newest message. */
  lastTurn?: number;
}

type Rhythm = Pick<Schedule, 'everyMs' | 'cron' | 'timezone'>;

function refuse(cause: string): never {
  throw new RequestError('invalid_request', cause);
}

function lengthOf(span: string | number, field: string, minimum: number): number {
  const ms = typeof span === 'number' ? span : spanMs(span);
  if (ms !== undefined && ms >= minimum && ms <= MAX_WAIT_MS) return ms;
  refuse(`${field}: must be a duration such as "90s" or "3d", from ${minimum} ms to ten years`);
}

/** The first time of a repeating schedule after now. Those that were missed are left out. */
export function timeAfter({ everyMs, cron, timezone = 'UTC' }: Rhythm, last: Date): Date | null {
  const now = Date.now();
  if (cron !== undefined)
    return new Cron(cron, { timezone, mode: '5-part' }).nextRun(new Date(now));
  if (everyMs === undefined) return null;
  const missed = Math.max(0, Math.floor((now - last.getTime()) / everyMs));
  return new Date(last.getTime() + (missed + 1) * everyMs);
}

function timingOf(request: ScheduleRequest): Rhythm & { nextAt: Date } {
  const { at, in: delay, every, cron, timezone, times } = request;
  if (at !== undefined && delay !== undefined) refuse('in: cannot be given together with "at"');
  if (cron !== undefined && (every ?? at ?? delay) !== undefined)
    refuse('cron: cannot be given together with "at", "in" or "every"');
  if (timezone !== undefined && cron === undefined) refuse('timezone: goes only with "cron"');
  if (times !== undefined && (every ?? cron) === undefined)
    refuse('times: goes only with "every" or "cron"');
  // The library would take a date for a pattern.
  if (cron?.includes(':')) refuse('cron: must have five fields, as "0 9 * * MON"');
  try {
    new Intl.DateTimeFormat('en', { timeZone: timezone });
  } catch {
    refuse('timezone: must be a name such as "Europe/Oslo"');
  }

  const everyMs = every === undefined ? undefined : lengthOf(every, 'every', MIN_EVERY_MS);
  const rhythm = { everyMs, cron, timezone };
  if (at !== undefined) return { ...rhythm, nextAt: new Date(at) };
  if (delay !== undefined)
    return { ...rhythm, nextAt: new Date(Date.now() + lengthOf(delay, 'in', 0)) };
  if ((every ?? cron) === undefined) refuse('body: needs one of "at", "in", "every" and "cron"');
  let nextAt: Date | null;
  try {
    nextAt = timeAfter(rhythm, new Date());
  } catch (error) {
    refuse(`cron: ${errorText(error).replace(/^CronPattern: /, '')}`);
  }
  return nextAt ? { ...rhythm, nextAt } : refuse('cron: names a time that never comes');
}

/** `given` is a ScheduleRequest that has not been checked. */
export async function createSchedule(
  db: Database,
  session: SessionRecord,
  given: unknown,
): Promise<Schedule> {
  checkDepth(given);
  const { id = newId('schedule'), times, ...request } = parseField(scheduleRequestSchema, given);
  if (session.kind !== 'chat' || session.parent)
    throw new RequestError('agent_mismatch', "Only a chat that is no sub-agent's has schedules.");
  // The schema's copy would drop a key named `__proto__`.
  const { text, clientData, claims } = given as ScheduleRequest;
  const record: ScheduleRecord = {
    v: FORMAT_VERSION,
    ...within(session),
    scheduleId: id,
    nonce: newId('msg'),
    messageJson: JSON.stringify({ text, clientData }),
    claimsJson: claims && JSON.stringify(claims),
    ...timingOf({ ...request, times }),
    times,
    sent: 0,
  };
  if (Buffer.byteLength(record.messageJson) > MAX_RECORD_BYTES)
    refuse(`clientData: is larger than the limit of ${MAX_RECORD_BYTES} bytes`);
  if (Buffer.byteLength(record.claimsJson ?? '') > MAX_CLAIMS_BYTES)
    refuse(`claims: is larger than the limit of ${MAX_CLAIMS_BYTES} bytes`);
  const others = { ...within(session), scheduleId: { $ne: id } };
  if ((await db.schedules.countDocuments(others)) >= MAX_SCHEDULES)
    refuse(`body: the session is at its limit of ${MAX_SCHEDULES} schedules`);
  const filter = { ...within(session), scheduleId: id };
  await insertedUnlessPresent(db.schedules.collection.replaceOne(filter, record, { upsert: true }));
  return scheduleView(record);
}

function scheduleView(record: ScheduleRecord): Schedule {
  const { scheduleId: id, messageJson, nextAt, everyMs, cron, timezone, times, sent } = record;
  const { text } = JSON.parse(messageJson) as { text: string };
  return { id, text, nextAt: nextAt.toISOString(), everyMs, cron, timezone, times, sent };
}

/** The next to come first. */
export async function listSchedules(db: Database, session: SessionRef): Promise<Schedule[]> {
  return (await db.schedules.find(within(session)).sort({ nextAt: 1 }).lean()).map(scheduleView);
}

/** False when there is none with this id. */
export async function cancelSchedule(
  db: Database,
  session: SessionRef,
  id: string,
): Promise<boolean> {
  const filter = { ...within(session), scheduleId: String(id) };
  return (await db.schedules.deleteOne(filter)).deletedCount > 0;
}

/** This query spans tenants. */
export function dueSchedules(db: Database, limit: number): Promise<ScheduleRecord[]> {
  return db.schedules
    .find({ nextAt: { $lte: new Date() } })
    .sort({ nextAt: 1 })
    .limit(limit)
    .lean();
}

/** Without `next`, it is removed. Nothing happens when it has been moved or replaced meanwhile. */
export async function moveSchedule(
  db: Database,
  { scheduleId, nonce, nextAt, ...session }: ScheduleRecord,
  next?: Pick<ScheduleRecord, 'nextAt' | 'sent' | 'lastTurn'>,
): Promise<void> {
  const asRead = { ...within(session), scheduleId, nonce, nextAt };
  await (next ? db.schedules.updateOne(asRead, next) : db.schedules.deleteOne(asRead));
}
