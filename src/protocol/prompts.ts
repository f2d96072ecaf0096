import { z } from 'zod';
import { DEFAULT_PAGE_SIZE } from './limits.js';

export const templateSchema = z
  .string()
  .max(500_000)
  .refine((text) => text.trim() !== '', 'must not be empty')
  .refine((text) => text.isWellFormed(), 'must not hold half a surrogate pair');

const versionSchema = z.string().regex(/^[\da-f]{12}$/, 'must be 12 hexadecimal digits');
const sourceSchema = z.enum(['code', 'override']);

/** A prompt as one turn has used it. */
export const promptUseSchema = z.object({
  id: z.string(),
  version: z.string(),
  source: sourceSchema,
});
export type PromptUse = z.infer<typeof promptUseSchema>;

export const promptVersionSchema = z.object({
  /** The start of the template's SHA-256. */
  version: z.string(),
  template: z.string(),
  /** Where it came from first. */
  source: sourceSchema,
  note: z.string().optional(),
  createdAt: z.iso.datetime(),
});
export type PromptVersion = z.infer<typeof promptVersionSchema>;

export const promptInfoSchema = promptUseSchema.extend({
  description: z.string().nullable(),
  /** What a template may name. `a.*` stands for anything below `a`. */
  variables: z.array(z.string()),
  /** With `version` and `source`, what the next turn gets. */
  template: z.string(),
  codeVersion: z.string(),
  override: z
    .object({
      version: z.string(),
      setAt: z.iso.datetime(),
      /** Why it is not in use: it names a variable that a deploy has removed. */
      problem: z.string().optional(),
    })
    .nullable(),
});
export type PromptInfo = z.infer<typeof promptInfoSchema>;

export const promptListSchema = z.object({ data: z.array(promptInfoSchema) });

export const promptVersionListSchema = z.object({
  /** Newest first. */
  data: z.array(promptVersionSchema),
  /** Pass it as `before` to get older versions. */
  nextCursor: z.string().optional(),
});
export type PromptVersionList = z.infer<typeof promptVersionListSchema>;

export const promptVersionsQuerySchema = z.object({
  limit: z.coerce.number().int().min(1).max(DEFAULT_PAGE_SIZE).default(20),
  before: versionSchema.optional(),
});

export const overrideRequestSchema = z
  .strictObject({
    template: templateSchema.describe('A new text'),
    version: versionSchema.describe('An earlier text, to roll back to'),
    note: z.string().max(1_000).describe('Kept with a new text'),
  })
  .partial()
  .refine(
    ({ template, version }) => (template === undefined) !== (version === undefined),
    'needs either "template" or "version"',
  )
  .refine(({ note, version }) => !(note && version), {
    path: ['note'],
    message: 'needs "template"',
  });
