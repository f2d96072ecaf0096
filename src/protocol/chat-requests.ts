import { z } from 'zod';
import { busyModeSchema } from './control.js';
import { chatIdSchema, idSchema } from './fields.js';
import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE } from './limits.js';

const providerMetadata = z.record(z.string(), z.record(z.string(), z.unknown())).optional();

const PART_SCHEMAS = {
  text: z.object({ text: z.string(), providerMetadata }),
  file: z.object({
    mediaType: z.string().min(1),
    filename: z.string().optional(),
    url: z
      .string()
      .regex(/^(https?:\/\/[^\s/]|data:[^,]*,)/i, 'must be an http, https or data URL'),
    providerMetadata,
  }),
};

const userPartSchema = z.looseObject({ type: z.string() }).superRefine((part, context) => {
  if (part.type === 'text' || part.type === 'file') {
    for (const { path, message } of PART_SCHEMAS[part.type].safeParse(part).error?.issues ?? []) {
      context.addIssue({ code: 'custom', path, message });
    }
  } else if (!part.type.startsWith('data-')) {
    context.addIssue({
      code: 'custom',
      path: ['type'],
      message: 'must be "text", "file" or "data-…"',
    });
  }
});

export const userMessageSchema = z.object({
  id: idSchema,
  role: z.literal('user'),
  parts: z
    .array(userPartSchema)
    .refine(
      (parts) =>
        parts.some(
          (part) =>
            part.type === 'file' ||
            (part.type === 'text' && typeof part.text === 'string' && part.text.trim() !== ''),
        ),
      'must hold some text or a file',
    ),
});

/** All that is read of a message until it turns out to be new. */
const messageHeadSchema = z.object({
  id: idSchema.optional(),
  role: z.enum(['user', 'assistant', 'system']),
});

export const sendSchema = z
  .object({
    id: chatIdSchema,
    messages: z.array(messageHeadSchema).optional(),
    message: messageHeadSchema.optional(),
    trigger: z.enum(['submit-message', 'regenerate-message']).default('submit-message'),
    messageId: idSchema.nullish(),
    runId: idSchema.nullish(),
    clientData: z.unknown().optional(),
    whileBusy: busyModeSchema.nullish().describe('What to do if a reply is running'),
  })
  .refine(
    (body) => body.message ?? (body.messages?.length || body.trigger === 'regenerate-message'),
    {
      path: ['messages'],
      message: 'give at least one message, here or as "message"',
    },
  );

const answerSchema = z.looseObject({
  type: z.string(),
  state: z.string().optional(),
  toolCallId: z.string().optional(),
  errorText: z.string().optional(),
  approval: z
    .looseObject({
      id: z.string(),
      approved: z.boolean().optional(),
      reason: z.string().nullish(),
    })
    .optional(),
});

export const answersMessageSchema = z.object({ id: idSchema, parts: z.array(answerSchema) });

export const stopSchema = z.object({
  messageId: idSchema.nullish().describe('Names the turn by its user message or its reply'),
});

export const resumeQuerySchema = z.object({
  turn: z.coerce.number().int().min(0).optional().describe('Default: the running turn'),
});

export const changesQuerySchema = z.object({
  since: z.string().describe('The `revision` of a history page'),
});

const limit = z.coerce.number().int().min(1).max(MAX_PAGE_SIZE).default(DEFAULT_PAGE_SIZE);
const NOT_A_CURSOR = 'must be the nextCursor of an earlier page';

export const positionQuerySchema = z.object({
  limit,
  before: z
    .string()
    .regex(/^\d{1,15}$/, NOT_A_CURSOR)
    .transform(Number)
    .optional(),
});

export const chatListQuerySchema = z.object({
  limit,
  cursor: z
    .string()
    .regex(/^\d{1,15}\.session_\w+$/, NOT_A_CURSOR)
    .optional(),
});
