import { z } from 'zod';
import { RequestError } from './errors.js';
import { MAX_ID_LENGTH, MAX_JSON_DEPTH, nestsTooDeep } from './limits.js';

// Ids are index keys and search attributes, and those stores would alter such characters.
export const idSchema = z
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

/** Its copy drops a key named `__proto__`, so store what came in and not what this gives. */
export const jsonObjectSchema = z.record(z.string(), z.unknown());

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

export function checkDepth(value: unknown, ...at: PropertyKey[]): void {
  if (!nestsTooDeep(value)) return;
  throw new RequestError(
    'invalid_request',
    `${z.core.toDotPath(at) || 'body'}: nests deeper than the limit of ${MAX_JSON_DEPTH} levels`,
  );
}
