import type { UIMessage } from 'ai';
import { z } from 'zod';
import {
  branchPointSchema,
  busyModeSchema,
  pendingCallSchema,
  waitingMessageSchema,
} from './control.js';
import { jsonObjectSchema } from './fields.js';
import { promptUseSchema } from './prompts.js';
import { usageSchema } from './usage.js';
import type { RelayedCall } from './waits.js';

/** Why a turn failed, in words that are safe to show. The worker's log has the rest under `id`. */
export interface TurnError {
  id: string;
  code: TurnErrorCode;
  text: string;
  /** The agent has worded it, with a `FinalError` or `onError`. */
  own?: true;
}

export type TurnErrorCode =
  | 'request_rejected'
  | 'attachment_unavailable'
  | 'provider_refused'
  | 'provider_unavailable'
  | 'timed_out'
  | 'worker_failed'
  | 'agent_failed'
  | 'not_supported'
  | 'input_refused'
  | 'not_pending';

/** A decision on an approval that came by the `answers` route. */
export interface Decision {
  toolCallId: string;
  approved: boolean;
  by?: unknown;
  /** What the model asked for, when the approver has changed it. */
  originalInput?: unknown;
}

/** What Everturn adds to the metadata of a reply that did not run straight through. */
// An interface would not fit the record type of an agent without a `metadataSchema`.
export type ReplyMetadata = {
  everturn?: {
    status?: 'stopped' | 'failed';
    error?: TurnError;
    /** Indexes of the parts that came from a model call which never finished. */
    unfinishedParts?: number[];
    /** The `stopWhen` condition that ended the reply, or `waiting` when a call goes on without it. */
    endedBy?: string;
    decisions?: Decision[];
    relayed?: RelayedCall[];
  };
};

/** The `data` of the transient `data-everturn-retry` part. */
export interface RetryNotice {
  /** The number of the attempt that comes next, from 2. */
  attempt: number;
  delayMs: number;
  reason: 'rate_limited' | 'provider_unavailable' | 'silent_stream';
  /** True when the next attempt goes to another model. */
  fallback: boolean;
}

/** The AI SDK's `UIMessage`. */
export const messageSchema = z.object({
  id: z.string(),
  role: z.enum(['user', 'assistant', 'system']),
  parts: z.array(z.looseObject({ type: z.string() })),
  metadata: z.unknown().optional(),
}) as unknown as z.ZodType<UIMessage>;

export const dateSchema = z.iso.datetime();

export const agentSummarySchema = z.object({
  id: z.string(),
  /** `raw` is a `defineSession` handler, which has no model. */
  kind: z.enum(['chat', 'raw']),
  description: z.string().nullable(),
  model: z.string().nullable(),
  tools: z.array(z.string()),
  /** What a sender may choose, the default first. Absent: any, and the default is `queue`. */
  whileBusy: z.array(busyModeSchema).optional(),
  /** It has an `onPreload` hook. */
  preloads: z.literal(true).optional(),
  sandbox: z.literal(true).optional(),
});
export type AgentSummary = z.infer<typeof agentSummarySchema>;

export const agentListSchema = z.object({ data: z.array(agentSummarySchema) });
export type AgentList = z.infer<typeof agentListSchema>;

const chatSummarySchema = z.object({
  /** The chat id. */
  id: z.string(),
  sessionId: z.string(),
  agentId: z.string(),
  /** The start of the first user message. */
  title: z.string(),
  createdAt: dateSchema,
  updatedAt: dateSchema,
});
export type ChatSummary = z.infer<typeof chatSummarySchema>;

export const chatListSchema = z.object({
  data: z.array(chatSummarySchema),
  nextCursor: z.string().optional(),
});
export type ChatList = z.infer<typeof chatListSchema>;

/** Changes whenever a history page would. */
export const revisionSchema = z.object({ revision: z.string() });

export const historyPageSchema = revisionSchema.extend({
  messages: z.array(messageSchema),
  /** Pass it as `before` to get the page of older messages. */
  nextCursor: z.string().optional(),
  /** True when a reply is running or waiting, and so missing from `messages`. */
  running: z.boolean(),
  /** The id of the reply that is running. */
  replyId: z.string().optional(),
  closed: z.boolean(),
  /** Absent for a chat that has not begun. */
  agentId: z.string().optional(),
  sessionId: z.string().optional(),
  /** The user messages at the end of `messages` that wait behind a running reply. */
  waiting: z.array(waitingMessageSchema).optional(),
  /** The calls of the last message that can be answered now. */
  pendingCalls: z.array(pendingCallSchema).optional(),
  /** Those of `messages` that have alternatives. */
  branchPoints: z.array(branchPointSchema).optional(),
  /** What the agent shares of its state, as of the last finished turn. */
  state: jsonObjectSchema.optional(),
  /** The app holds the history. `messages` has only what is not handed over, or still pending. */
  external: z.literal(true).optional(),
});
export type HistoryPage = z.infer<typeof historyPageSchema>;

export const alternativeListSchema = z.object({
  /** Oldest first. */
  data: z.array(z.object({ id: z.string(), current: z.boolean(), message: messageSchema })),
});
export type AlternativeList = z.infer<typeof alternativeListSchema>;

export const stoppedSchema = z.object({ stopped: z.boolean() });

export const turnUsageSchema = z.object({
  turn: z.int(),
  /** The id of the turn's reply, if it has one. */
  messageId: z.string().optional(),
  status: z.enum(['running', 'completed', 'stopped', 'failed']),
  /** The `stopWhen` condition that ended the turn. */
  endedBy: z.string().optional(),
  /** With the calls of compaction and of sub-agents, which are not among `steps`. */
  usage: usageSchema,
  steps: z.array(z.object({ model: z.string(), usage: usageSchema })),
  /** The versions that it has used. */
  prompts: z.array(promptUseSchema).optional(),
});
export type TurnUsage = z.infer<typeof turnUsageSchema>;

export const usagePageSchema = z.object({
  /** The sum over all of the session's finished turns. */
  usage: usageSchema,
  /** Oldest first. */
  turns: z.array(turnUsageSchema),
  /** Pass it as `before` to get the page of older turns. */
  nextCursor: z.string().optional(),
});
export type UsagePage = z.infer<typeof usagePageSchema>;

export const errorBodySchema = z.object({
  error: z.string(),
  code: z.string(),
  /** On a refused append. */
  ok: z.literal(false).optional(),
  /** With the code `session_closed`. */
  closedReason: z.string().nullable().optional(),
});
export type ErrorBody = z.infer<typeof errorBodySchema>;

export const healthSchema = z.object({ ok: z.boolean() });

export const readinessSchema = healthSchema.extend({
  services: z.object({ mongodb: z.boolean(), redis: z.boolean(), temporal: z.boolean() }),
});
