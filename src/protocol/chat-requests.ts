import { z } from 'zod';
import { RequestError } from './errors.js';
import { DEFAULT_PAGE_SIZE, MAX_ID_LENGTH, MAX_PAGE_SIZE } from './limits.js';

// Ids are index keys and search attributes, and those stores would alter such characters.
const idSchema = z
  .string()
  .min(1)
  .max(MAX_ID_LENGTH)
  .refine(
    (id) => !/[\p{Cc}\p{Cs}]/u.test(id),
    'must not hold control characters or half a surrogate pair',
  );

export const chatIdSchema = idSchema
  .refine((id) => id === id.trim(), 'must not start or end with white space')
  .refine((id) => id !== '.' && id !== '..', 'must not be "." or "..", which a URL cannot hold')
  .refine((id) => !id.startsWith('session_'), 'must not start with "session_"')
  .refine(
    (id) => !id.includes(':channels:') && !id.endsWith(':out'),
    'must not hold ":channels:" or end in ":out"',
  );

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
  parts: z
    .array(userPartSchema)
    .refine(
      (parts) =>
        parts.some(
          (part) =>
            part.type === 'file' || (part.type === 'text' && String(part.text).trim() !== ''),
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
  })
  .refine(
    (body) => body.message ?? (body.messages?.length || body.trigger === 'regenerate-message'),
    {
      path: ['messages'],
      message: 'give at least one message, here or as "message"',
    },
  );

export const stopSchema = z.object({ messageId: idSchema.nullish() });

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

/** Parses `value`, or refuses the request with the name of the first bad field. */
export function parseField<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  ...at: PropertyKey[]
): z.output<Schema> {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  const field = z.core.toDotPath([...at, ...(issue?.path ?? [])]) || 'body';
  throw new RequestError('invalid_request', `${field}: ${issue?.message}`);
}
