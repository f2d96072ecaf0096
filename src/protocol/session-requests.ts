import { z } from 'zod';
import { busyModeSchema } from './control.js';
import { chatIdSchema, idSchema, jsonObjectSchema } from './fields.js';
import { MAX_IMPORTED_MESSAGES, MAX_PAGE_SIZE } from './limits.js';
import { spanMs } from './span.js';

const tagsSchema = z.array(z.string().max(128)).max(10);

const spanSchema = z
  .string()
  .refine((text) => spanMs(text) !== undefined, 'must be a span such as "90s", "1h" or "2 days"');

const tokenFields = {
  expirationTime: z
    .union([z.number(), spanSchema])
    .optional()
    .describe('Unix seconds, or a span such as "1h". At most 30 days away.'),
  claims: jsonObjectSchema.optional().describe('What the app vouches for, such as a user id'),
};

export const mintTokenSchema = z.object({
  scopes: z.array(z.string().min(1)).min(1),
  ...tokenFields,
});

export const createSessionSchema = z.object({
  type: idSchema.max(64),
  taskIdentifier: idSchema.max(128).describe("The agent's id"),
  externalId: z.string().trim().pipe(chatIdSchema).optional(),
  triggerConfig: z.looseObject({
    basePayload: jsonObjectSchema,
    tags: tagsSchema.optional(),
    idleTimeoutInSeconds: z.int().min(1).max(3600).optional(),
    maxAttempts: z.int().min(1).max(10).optional(),
    maxDuration: z.int().min(1).optional(),
    queue: z.string().max(128).optional(),
  }),
  tags: tagsSchema.optional(),
  metadata: jsonObjectSchema.nullish(),
  expiresAt: z.union([z.iso.datetime({ offset: true }), z.iso.date()]).nullish(),
  history: z
    .array(z.looseObject({ id: idSchema }))
    .max(MAX_IMPORTED_MESSAGES)
    .optional()
    .describe('AI SDK messages, oldest first, with which a new chat begins'),
  token: z.object(tokenFields).optional().describe('Shapes `publicAccessToken`'),
});

export const updateSessionSchema = z.object({
  tags: tagsSchema.optional(),
  metadata: jsonObjectSchema.nullish(),
  externalId: z.string().trim().nullish(),
});

export const closeSessionSchema = z.object({ reason: z.string().max(256).nullish() });

/** What a message record of `.in` must look like when its trigger asks for a reply. */
export const payloadSchema = z.object({
  message: z.looseObject({ role: z.enum(['user', 'assistant']) }).optional(),
  messageId: idSchema.nullish(),
  whileBusy: busyModeSchema.nullish(),
});

const SESSION_STATES = ['ACTIVE', 'CLOSED', 'EXPIRED'] as const;
export type SessionState = (typeof SESSION_STATES)[number];

const commaList = z
  .union([z.string(), z.array(z.string())])
  .transform((given) => [given].flat().flatMap((text) => text.split(',')));
const listCursor = z.string().regex(/^\d{1,15}\.session_\w+$/, 'must be a cursor of another page');
const unixMs = z.coerce.number().int().min(0).max(8.64e15);

export const listSessionsSchema = z
  .object({
    'page[size]': z.coerce.number().int().min(1).max(100).default(20),
    'page[after]': listCursor.optional(),
    'page[before]': listCursor.optional(),
    'filter[type]': commaList.optional(),
    'filter[taskIdentifier]': commaList.optional(),
    'filter[tags]': commaList.optional(),
    'filter[status]': commaList.pipe(z.array(z.enum(SESSION_STATES))).optional(),
    'filter[externalId]': z.string().optional(),
    'filter[createdAt][from]': unixMs.optional(),
    'filter[createdAt][to]': unixMs.optional(),
    'filter[createdAt][period]': spanSchema.optional(),
  })
  .refine((query) => !(query['page[after]'] && query['page[before]']), {
    path: ['page[before]'],
    message: 'cannot be given together with page[after]',
  });

export const transcriptQuerySchema = z.object({
  limit: z.coerce.number().int().min(1).optional(),
  before: z.string().optional().describe('A message id'),
});

export const runsQuerySchema = z.object({
  limit: z.coerce.number().int().min(1).max(MAX_PAGE_SIZE).default(100),
});

/** Node gives header names in lower case. */
export const logHeadersSchema = z.object({
  'last-event-id': z.string().optional().describe('Start after the record with this number'),
  'timeout-seconds': z
    .string()
    .regex(/^\d+$/, 'must be a whole number from 1 to 600')
    .transform(Number)
    .pipe(z.number().min(1).max(600))
    .default(60)
    .describe('End after this long without a record'),
  'x-peek-settled': z.string().optional().describe('`1`: end at once if no turn is unfinished'),
  'x-trigger-stream-start': z.string().optional().describe('`latest`: only new records'),
});

export const appendHeadersSchema = z.object({
  'x-part-id': idSchema.optional().describe('An idempotency key'),
});

export const createHeadersSchema = z.object({
  'x-trigger-request-idempotency-key': idSchema
    .optional()
    .describe('Identifies a repeated request that has no external id'),
});

export const sendHeadersSchema = z.object({
  'idempotency-key': idSchema.optional().describe('Makes the request safe to repeat'),
});
