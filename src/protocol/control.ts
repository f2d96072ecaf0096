// What a client does besides sending and stopping: answers, actions, branches, state and the queue.
import { z } from 'zod';
import { chatIdSchema, idSchema, jsonObjectSchema } from './fields.js';
import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE } from './limits.js';

/** What becomes of a message that arrives during a reply. */
export const busyModeSchema = z.enum(['queue', 'steer', 'interrupt', 'reject']);
export type BusyMode = z.infer<typeof busyModeSchema>;

export const waitingMessageSchema = z.object({
  messageId: z.string(),
  /** `steer`: the running reply takes it in at its next step, if it has one. */
  mode: z.enum(['queue', 'steer']),
});
export type WaitingMessage = z.infer<typeof waitingMessageSchema>;

export const actionRequestSchema = z.object({
  action: z.unknown().refine((action) => action !== undefined, 'must be given'),
  clientData: z.unknown().optional(),
});

export const stateRequestSchema = z.object({
  state: jsonObjectSchema.describe('Each field that is given replaces the stored one'),
});

const alternativeIdSchema = z.string().regex(/^\d{1,15}$/, 'must be the id of an alternative');

export const switchRequestSchema = z.object({ alternative: alternativeIdSchema });

export const forkRequestSchema = z
  .object({
    externalId: z.string().trim().pipe(chatIdSchema).optional().describe("The new chat's id"),
    messageId: idSchema.optional().describe('The last message to copy. Default: the newest.'),
    alternative: alternativeIdSchema.optional().describe('The same, on any branch'),
  })
  .refine(({ messageId, alternative }) => messageId === undefined || alternative === undefined, {
    path: ['alternative'],
    message: 'cannot be given together with messageId',
  });

/** A message that has others in its place. */
export const branchPointSchema = z.object({
  messageId: z.string(),
  /** Oldest first. An edit keeps its message's id, so alternatives have ids of their own. */
  ids: z.array(z.string()),
  /** The place in `ids` of the one that is shown. */
  index: z.int(),
});
export type BranchPoint = z.infer<typeof branchPointSchema>;

export const pendingCallSchema = z.object({
  toolCallId: z.string(),
  toolName: z.string(),
  /** Absent when the call waits for a result, not for an approval. */
  approvalId: z.string().optional(),
  /** The approver may change the input. */
  editable: z.literal(true).optional(),
  /** Only the `answers` route, with the secret key, can answer it. */
  serverOnly: z.literal(true).optional(),
  /** When it is denied for want of an answer. */
  expiresAt: z.iso.datetime().optional(),
  /** For a sub-agent's call: the agents down to the one that has made it, and the chat's wait for them. */
  agents: z.array(z.string()).optional(),
  waitId: z.string().optional(),
});
/** A call that ended its turn without a result. */
export type PendingCall = z.infer<typeof pendingCallSchema>;

const openCallSchema = pendingCallSchema.extend({
  sessionId: z.string(),
  chatId: z.string(),
  agentId: z.string(),
  messageId: z.string(),
  input: z.unknown(),
  requestedAt: z.iso.datetime(),
  /** Of the turn that made the call. Only the secret key gets them. */
  claims: jsonObjectSchema.optional(),
});
/** A pending call with all that a back office needs to decide on it. */
export type OpenCall = z.infer<typeof openCallSchema>;

export const openCallListSchema = z.object({
  data: z.array(openCallSchema),
  nextCursor: z.string().optional(),
});
export type OpenCallList = z.infer<typeof openCallListSchema>;

export const openCallsQuerySchema = z.object({
  agent: idSchema.optional(),
  limit: z.coerce
    .number()
    .int()
    .min(1)
    .max(MAX_PAGE_SIZE)
    .default(DEFAULT_PAGE_SIZE)
    .describe('Counts chats'),
  cursor: z
    .string()
    .regex(/^\d{1,15}\.session_\w+$/, 'must be the nextCursor of an earlier page')
    .optional(),
});

const callAnswerSchema = z.union(
  [
    z.strictObject({
      approvalId: z.string(),
      approved: z.boolean(),
      reason: z.string().optional(),
      input: z.unknown().optional().describe('Replaces the input of an `editable` call'),
    }),
    z.strictObject({ toolCallId: z.string(), errorText: z.string() }),
    z.strictObject({ toolCallId: z.string(), output: z.unknown() }),
  ],
  'must be { approvalId, approved, reason?, input? }, { toolCallId, output } or { toolCallId, errorText }',
);
export type CallAnswer = z.infer<typeof callAnswerSchema>;

export const answersRequestSchema = z.object({
  answers: z.array(callAnswerSchema).min(1),
  by: z.unknown().optional().describe("Who decided. With a token it is the token's claims."),
});

/** False when the input is stored but still waits for its turn. */
export const appliedSchema = z.object({ applied: z.boolean() });
export type Applied = z.infer<typeof appliedSchema>;

export const okSchema = z.object({ ok: z.literal(true) });
