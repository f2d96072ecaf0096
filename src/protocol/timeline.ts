// What turns have done and when: one session's timeline, and the sums over all sessions.
import { z } from 'zod';
import { dateSchema } from './chat-responses.js';
import { usageSchema } from './usage.js';

export const timelineQuerySchema = z.object({
  limit: z.coerce.number().int().min(1).max(100).default(20),
  before: z.coerce.number().int().min(0).optional().describe('A turn'),
});

const spanSchema = z.object({
  /** Unique in its turn. */
  id: z.string(),
  /** `model` is one try at a step's model call, and `tool` one try at a tool call. */
  kind: z.enum(['model', 'tool', 'wait']),
  /** The model's id, the tool's name, or what is waited for. */
  name: z.string(),
  /** From 1. */
  step: z.int(),
  /** From 1. Above that, it is a retry. */
  attempt: z.int(),
  /** `lost`: its worker died, or another took over. */
  status: z.enum(['running', 'ok', 'failed', 'stopped', 'lost']),
  startedAt: dateSchema,
  /** Null while it runs, and when it is lost. */
  endedAt: dateSchema.nullable(),
  firstTextAt: dateSchema.optional(),
  usage: usageSchema.optional(),
  error: z.string().optional(),
  toolCallId: z.string().optional(),
  /** The session of the sub-agent that it waits for. */
  childId: z.string().optional(),
  /** What the model was sent is kept under this span's id. */
  hasRequest: z.literal(true).optional(),
});
export type TimelineSpan = z.infer<typeof spanSchema>;

const turnTimelineSchema = z.object({
  /** From 0. */
  turn: z.int(),
  /** What began it, such as `message`, `regenerate`, `answers` or `action`. */
  kind: z.string(),
  /** The id of its reply. */
  messageId: z.string().optional(),
  status: z.enum(['queued', 'running', 'completed', 'stopped', 'failed', 'skipped']),
  /** `id` finds the cause in the worker's log. */
  error: z.object({ id: z.string(), code: z.string(), text: z.string() }).optional(),
  receivedAt: dateSchema,
  startedAt: dateSchema.nullable(),
  firstTextAt: dateSchema.nullable(),
  endedAt: dateSchema.nullable(),
  usage: usageSchema,
  /** Set while tracing is on. */
  traceId: z.string().optional(),
  /** In order of their start. */
  spans: z.array(spanSchema),
});
export type TurnTimeline = z.infer<typeof turnTimelineSchema>;

export const timelinePageSchema = z.object({
  /** Oldest first. */
  turns: z.array(turnTimelineSchema),
  /** Pass it as `before` to get the page of older turns. */
  nextCursor: z.string().optional(),
});
export type TimelinePage = z.infer<typeof timelinePageSchema>;

/** A call as the AI SDK handed it to the provider package, without headers or files' bytes. */
export const modelRequestSchema = z.object({
  provider: z.string(),
  model: z.string(),
  /** `content` is text for the role `system`, and else a list of parts. */
  prompt: z.array(z.looseObject({ role: z.string(), content: z.unknown() })),
  tools: z.array(z.looseObject({ name: z.string() })),
  /** Such as `temperature` and `toolChoice`. */
  settings: z.record(z.string(), z.unknown()),
});
export type ModelRequest = z.infer<typeof modelRequestSchema>;

export const STATS_PERIODS = ['1h', '24h', '7d', '30d'] as const;

export const statsQuerySchema = z.object({
  period: z.enum(STATS_PERIODS).default('24h'),
  agent: z.string().optional(),
});

const sumsSchema = z.object({
  turns: z.int(),
  failed: z.int(),
  inputTokens: z.number(),
  outputTokens: z.number(),
  /** From the input's arrival, estimated from a histogram. Null when no turn had text. */
  firstTextMs: z.object({ p50: z.number(), p95: z.number() }).nullable(),
});
export type StatsSums = z.infer<typeof sumsSchema>;

export const statsSchema = z.object({
  bucketMs: z.int(),
  /** Oldest first, the empty ones included. */
  buckets: z.array(sumsSchema.extend({ start: dateSchema })),
  total: sumsSchema,
});
export type Stats = z.infer<typeof statsSchema>;
