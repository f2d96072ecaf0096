// What an operator sees of the installation: its sessions, agents and workers.
import { z } from 'zod';
import { agentSummarySchema, dateSchema } from './chat-responses.js';
import { usageSchema } from './usage.js';

/** The first that holds: `closed`, `expired`, `busy`, `approval`, `failed`, else `idle`. */
export const SESSION_CONDITIONS = [
  'busy',
  'approval',
  'failed',
  'idle',
  'expired',
  'closed',
] as const;
export type SessionCondition = (typeof SESSION_CONDITIONS)[number];

export const overviewQuerySchema = z.object({
  condition: z.enum(SESSION_CONDITIONS).optional(),
  agent: z.string().optional(),
  tag: z.string().optional(),
  id: z.string().optional().describe('A session id, or an external id or its start'),
  parent: z.string().optional().describe("A session id. Lists that session's sub-agents."),
  from: z.iso.datetime({ offset: true }).optional().describe('Created at or after'),
  to: z.iso.datetime({ offset: true }).optional().describe('Created at or before'),
  limit: z.coerce.number().int().min(1).max(100).default(50),
  cursor: z
    .string()
    .regex(/^\d{1,15}\.\w+$/, 'must be the nextCursor of an earlier page')
    .optional(),
});
export type OverviewQuery = z.output<typeof overviewQuerySchema>;

export const sessionRowSchema = z.object({
  id: z.string(),
  externalId: z.string().nullable(),
  agentId: z.string(),
  kind: z.enum(['chat', 'raw']),
  /** The start of the first user message. */
  title: z.string().nullable(),
  tags: z.array(z.string()),
  /** `busy`: a turn is unfinished. `approval`: a call waits for an answer. `failed`: the last reply did. */
  condition: z.enum(SESSION_CONDITIONS),
  /** When it became busy, began to wait, or failed. */
  since: dateSchema.nullable(),
  /** Finished turns. */
  turns: z.int(),
  usage: usageSchema,
  /** Of a sub-agent's session. */
  parentId: z.string().nullable(),
  createdAt: dateSchema,
  updatedAt: dateSchema,
});
export type SessionRow = z.infer<typeof sessionRowSchema>;

export const overviewPageSchema = z.object({
  /** Newest first. */
  data: z.array(sessionRowSchema),
  nextCursor: z.string().optional(),
});
export type OverviewPage = z.infer<typeof overviewPageSchema>;

const workerSchema = z.object({
  id: z.string(),
  /** Process id and host name. Null for any tenant but the default one. */
  name: z.string().nullable(),
  /** Of Everturn. */
  version: z.string(),
  agents: z.array(z.string()),
  startedAt: dateSchema,
  seenAt: dateSchema,
});
export type WorkerInfo = z.infer<typeof workerSchema>;

export const workerListSchema = z.object({ data: z.array(workerSchema) });
export type WorkerList = z.infer<typeof workerListSchema>;

export const agentProfileSchema = z.object({
  /** Null when it has none, or a function or a prompt gives them. */
  instructions: z.string().nullable(),
  toolDetails: z.array(
    z.object({
      name: z.string(),
      description: z.string().nullable(),
      /** JSON Schema, as text. */
      inputSchema: z.string().nullable(),
      approval: z.enum(['never', 'sometimes', 'always']),
    }),
  ),
  /** The ids of its prompts. */
  prompts: z.array(z.string()),
  /** How many of its turns may run at once. Null is no limit. */
  maxConcurrentTurns: z.int().nullable(),
});
export type AgentProfile = z.infer<typeof agentProfileSchema>;

export const agentDetailsSchema = agentSummarySchema.extend({
  ...agentProfileSchema.shape,
  workers: z.array(workerSchema),
});
export type AgentDetails = z.infer<typeof agentDetailsSchema>;

export const installationSchema = z.object({
  version: z.string(),
  /** The caller's. */
  tenant: z.string(),
  taskQueue: z.string(),
  temporalNamespace: z.string(),
  temporalUiUrl: z.string().nullable(),
});
export type Installation = z.infer<typeof installationSchema>;
