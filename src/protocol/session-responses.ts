import { z } from 'zod';
import { dateSchema, messageSchema, turnUsageSchema } from './chat-responses.js';
import { pendingCallSchema } from './control.js';
import { jsonObjectSchema } from './fields.js';
import { usageSchema } from './usage.js';
import { waitInfoSchema } from './waits.js';

export const sessionSchema = z.object({
  id: z.string(),
  externalId: z.string().nullable(),
  type: z.string(),
  /** The agent's id. */
  taskIdentifier: z.string(),
  tags: z.array(z.string()),
  metadata: jsonObjectSchema.nullable(),
  closedAt: dateSchema.nullable(),
  closedReason: z.string().nullable(),
  expiresAt: dateSchema.nullable(),
  createdAt: dateSchema,
  updatedAt: dateSchema,
  /** These two are left out of lists. */
  triggerConfig: jsonObjectSchema.optional(),
  currentRunId: z.string().nullable().optional(),
});
export type Session = z.infer<typeof sessionSchema>;

export const createdSessionSchema = sessionSchema.extend({
  runId: z.string(),
  /** True when the session was there already. */
  isCached: z.boolean(),
  publicAccessToken: z.string(),
});
export type CreatedSession = z.infer<typeof createdSessionSchema>;

export const sessionListSchema = z.object({
  data: z.array(sessionSchema),
  pagination: z.object({ next: z.string().optional(), previous: z.string().optional() }),
});
export type SessionList = z.infer<typeof sessionListSchema>;

const cursorFields = {
  /** The `.out` number of the last `turn-complete` that the messages cover. */
  lastOutEventId: z.string().optional(),
  lastInEventId: z.string().optional(),
};

export const transcriptSchema = z.object({
  messages: z.array(messageSchema),
  cursors: z.object(cursorFields).optional(),
  /** Pass it as `before` to get older messages. */
  nextCursor: z.string().optional(),
});
export type Transcript = z.infer<typeof transcriptSchema>;

export const snapshotUrlSchema = z.object({ presignedUrl: z.url() });

export const snapshotSchema = z.object({
  version: z.literal(1),
  messages: z.array(messageSchema),
  ...cursorFields,
});

const waitingForSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.enum(['input', 'worker', 'handler']) }),
  z.object({ kind: z.literal('model'), step: z.int() }),
  z.object({ kind: z.literal('tools'), tools: z.array(z.string()) }),
  z.object({ kind: z.literal('waits') }),
  z.object({ kind: z.literal('capacity'), limit: z.enum(['tenant', 'agent']) }),
  z.object({ kind: z.literal('answers'), calls: z.array(pendingCallSchema) }),
]);

export const statusSchema = z.object({
  /** `waiting`: nothing moves until a worker comes, a slot is free, a client answers a tool call, or a wait ends. */
  state: z.enum(['idle', 'running', 'waiting', 'closed']),
  waitingFor: waitingForSchema.nullable(),
  /** The unfinished turn, or else the next one. From 0. */
  turn: z.int(),
  /** Turns queued behind that one. */
  waitingTurns: z.int(),
  /** Of the unfinished turn and in the background. Absent when there is none. */
  waits: z.array(waitInfoSchema).optional(),
  /** `stored` when no run is open, or no worker answered the query in time. */
  source: z.enum(['workflow', 'stored']),
});
export type Status = z.infer<typeof statusSchema>;

const runSchema = z.object({
  id: z.string(),
  /** Temporal's word for it, such as `RUNNING`, `COMPLETED` or `CONTINUED_AS_NEW`. */
  status: z.string(),
  startedAt: dateSchema,
  endedAt: dateSchema.nullable(),
  /** Its page in Temporal's Web UI, when that address is set. */
  url: z.string().optional(),
});
export type Run = z.infer<typeof runSchema>;

export const runListSchema = z.object({ data: z.array(runSchema) });

export const stateSchema = z.object({
  /** Absent until a turn has stored one. */
  state: z.unknown().optional(),
  /** The fields that clients see. */
  sharedFields: z.array(z.string()),
});
export type StoredState = z.infer<typeof stateSchema>;

export const exportSchema = z.object({
  version: z.literal(1),
  session: sessionSchema,
  usage: usageSchema,
  state: z.unknown().optional(),
  /** The current branch, as `history` takes it on create. */
  messages: z.array(messageSchema),
  /** Messages that an edit, a regeneration or a continuation has replaced. */
  replacedMessages: z.array(messageSchema),
  turns: z.array(turnUsageSchema),
  in: z.array(z.object({ seq: z.int(), timestamp: z.int(), text: z.string() })),
  /** The data records of `.out` that are still kept. */
  out: z.array(z.object({ seq: z.int(), timestamp: z.int(), data: z.unknown() })),
});
export type SessionExport = z.infer<typeof exportSchema>;

export const appendedSchema = z.object({ ok: z.literal(true), seq: z.int() });
export const signingClaimsSchema = z.object({ sub: z.string(), pub: z.literal(true) });
export const tokenSchema = z.object({ token: z.string() });
