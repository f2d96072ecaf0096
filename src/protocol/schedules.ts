import { z } from 'zod';
import { idSchema } from './fields.js';

const spanSchema = z.union([z.string().max(40), z.number()]);

export const scheduleRequestSchema = z.strictObject({
  id: idSchema.optional().describe('It replaces a schedule with this id'),
  text: z.string().max(100_000).regex(/\S/, 'must not be empty'),
  at: z.iso.datetime({ offset: true }).optional().describe('The first or only time'),
  in: spanSchema.optional().describe('The same from now, as "3d" or in milliseconds'),
  every: spanSchema.optional(),
  cron: z.string().max(200).optional().describe('Five fields, as "0 9 * * MON"'),
  timezone: z.string().max(100).optional().describe('For `cron`. Default: UTC.'),
  times: z.int().min(1).optional().describe('A repeating schedule ends after this many messages'),
  clientData: z.unknown().optional(),
  claims: z.record(z.string(), z.unknown()).optional().describe('What its turns act with'),
});
export type ScheduleRequest = z.infer<typeof scheduleRequestSchema>;

export const scheduleSchema = z.object({
  id: z.string(),
  text: z.string(),
  nextAt: z.iso.datetime(),
  everyMs: z.number().optional(),
  cron: z.string().optional(),
  timezone: z.string().optional(),
  times: z.int().optional(),
  /** The messages so far. */
  sent: z.int(),
});
export type Schedule = z.infer<typeof scheduleSchema>;

export const scheduleListSchema = z.object({ data: z.array(scheduleSchema) });

export type ScheduleOptions = Omit<ScheduleRequest, 'at'> & { at?: Date | string };

export const MAX_SCHEDULES = 100;
