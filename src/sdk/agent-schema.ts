import { z } from 'zod';

/** Settings that go to the AI SDK as they are. */
export const SDK_SETTINGS = [
  'maxOutputTokens',
  'temperature',
  'topP',
  'topK',
  'presencePenalty',
  'frequencyPenalty',
  'stopSequences',
  'seed',
  'headers',
  'toolChoice',
  'activeTools',
  'providerOptions',
  'experimental_context',
  'experimental_download',
  'experimental_repairToolCall',
  'experimental_telemetry',
] as const;

// Node's timers fire at once when given more.
const durationMs = z
  .number()
  .positive()
  .max(2 ** 31 - 1);
const functionSchema = z.custom((value) => typeof value === 'function', 'must be a function');

const modelSchema = z.custom(
  (value) =>
    (typeof value === 'string' && value !== '') ||
    typeof (value as { doStream?: unknown } | undefined)?.doStream === 'function',
  'must be an AI SDK language model, such as openai("gpt-5")',
);

const toolPolicySchema = z.strictObject({
  retrySafe: z.boolean().optional(),
  timeoutMs: durationMs.optional(),
  retry: z
    .strictObject({
      maxAttempts: z.int().min(1).optional(),
      initialDelayMs: durationMs.optional(),
      maxDelayMs: durationMs.optional(),
    })
    .optional(),
});

const commonFields = {
  id: z.string().regex(/^\w[\w.-]{0,127}$/, 'must be 1 to 128 letters, digits, "-", "_" or "."'),
  description: z.string().optional(),
  maxRetries: z.int().min(0).optional(),
  retryDelayMs: durationMs.optional(),
  turnTimeout: z.number().positive().optional(),
};

const handlerSchema = z.strictObject({
  ...commonFields,
  initialState: z.json().optional(),
  onInput: functionSchema,
  timeoutMs: durationMs.optional(),
});

const agentSchema = z
  .strictObject({
    ...Object.fromEntries(SDK_SETTINGS.map((name) => [name, z.unknown().optional()])),
    ...commonFields,
    model: modelSchema,
    fallbackModels: z.array(modelSchema).optional(),
    instructions: z.union([z.string(), z.looseObject({}), z.array(z.looseObject({}))]).optional(),
    tools: z.record(z.string(), z.looseObject({ execute: functionSchema.optional() })).optional(),
    stopWhen: z.union([functionSchema, z.array(functionSchema)]).optional(),
    timeout: z
      .union([
        durationMs,
        z.partialRecord(z.enum(['totalMs', 'stepMs', 'chunkMs']), durationMs.optional()),
      ])
      .optional(),
    toolPolicies: z.record(z.string(), toolPolicySchema.optional()).optional(),
    maxToolResultChars: z.int().min(100).optional(),
  })
  .superRefine(({ tools = {}, toolPolicies = {} }, context) => {
    for (const name of Object.keys(toolPolicies).filter((key) => !Object.hasOwn(tools, key))) {
      context.addIssue({
        code: 'custom',
        path: ['toolPolicies', name],
        message: 'names no tool of this agent',
      });
    }
  });

export function checkAgentSettings(settings: unknown): void {
  check('defineAgent', agentSchema, settings);
}

export function checkHandlerSettings(settings: unknown): void {
  check('defineSession', handlerSchema, settings);
}

function check(caller: string, schema: z.ZodType, settings: unknown): void {
  const faults = schema.safeParse(settings).error?.issues.map((issue) => {
    const message =
      issue.code === 'unrecognized_keys'
        ? `Everturn has no setting named ${issue.keys.map((key) => `"${key}"`).join(' or ')}`
        : issue.message;
    return issue.path.length > 0 ? `${z.core.toDotPath(issue.path)}: ${message}` : message;
  });
  if (faults) throw new TypeError(`${caller}: ${faults.join('; ')}`);
}
