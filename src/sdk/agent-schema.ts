import { z } from 'zod';
import { busyModeSchema } from '../protocol/control.js';
import { MAX_TIMER_MS } from '../protocol/limits.js';
import { envSchema, networkSchema, portSchema } from '../protocol/sandbox.js';
import { isPrompt } from './define-prompt.js';
import { HOOK_NAMES } from './hooks.js';
import { mayPlugIn, mcpServersSchema, skillsSchema } from './plugins.js';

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
  'output',
  'allowSystemInMessages',
  'experimental_context',
  'experimental_download',
  'experimental_repairToolCall',
  'experimental_telemetry',
] as const;

const durationMs = z.number().positive().max(MAX_TIMER_MS);
/** A wait that no process sits out. */
const longWaitMs = z
  .number()
  .positive()
  .max(100 * 365 * 86_400_000);
const functionSchema = z.custom((value) => typeof value === 'function', 'must be a function');

const NOT_A_MODEL = 'must be an AI SDK language model, such as openai("gpt-5")';
const modelSchema = z.custom(
  (value) =>
    (typeof value === 'string' && value !== '') ||
    typeof (value as { doStream?: unknown } | undefined)?.doStream === 'function',
  NOT_A_MODEL,
);

const toolPolicySchema = z.strictObject({
  retrySafe: z.boolean().optional(),
  timeoutMs: durationMs.optional(),
  answerMs: longWaitMs.optional(),
  editable: z.boolean().optional(),
  serverOnly: z.boolean().optional(),
  retry: z
    .strictObject({
      maxAttempts: z.int().min(1).optional(),
      initialDelayMs: durationMs.optional(),
      maxDelayMs: durationMs.optional(),
    })
    .optional(),
});

const nameSchema = z
  .string()
  .regex(/^\w[\w.-]{0,127}$/, 'must be 1 to 128 letters, digits, "-", "_" or "."');

const commonFields = {
  id: nameSchema,
  description: z.string().optional(),
  maxRetries: z.int().min(0).optional(),
  retryDelayMs: durationMs.optional(),
  turnTimeout: longWaitMs.optional(),
  maxConcurrentTurns: z.int().min(1).optional(),
};

const handlerSchema = z.strictObject({
  ...commonFields,
  initialState: z.json().optional(),
  onInput: functionSchema,
  timeoutMs: durationMs.optional(),
});

const timeoutsSchema = z
  .strictObject({
    totalMs: durationMs,
    stepMs: durationMs,
    chunkMs: durationMs,
    hookMs: durationMs,
    answerMs: longWaitMs,
  })
  .partial();

const tokens = z.number().positive();
const compactionSchema = z
  .strictObject({
    thresholdTokens: tokens,
    keepTokens: z.number().min(0),
    model: modelSchema,
    shouldCompact: functionSchema,
    summarize: functionSchema,
    onCompacted: functionSchema,
  })
  .partial();

const schemaSchema = z.custom(
  (value) =>
    typeof value === 'function' ||
    (typeof value === 'object' &&
      value !== null &&
      ('~standard' in value || 'jsonSchema' in value)),
  'must be a schema, such as z.object({ … })',
);

function each(names: readonly string[], schema: z.ZodType): Record<string, z.ZodType> {
  return Object.fromEntries(names.map((name) => [name, schema]));
}

const credentialsSchema = z.array(
  z.strictObject({ url: z.url(), username: z.string(), password: z.string() }),
);
const sandboxSchema = z
  .strictObject({
    driver: z.union(
      [
        z.enum(['bubblewrap', 'local']),
        z.looseObject(each(['check', 'start', 'wait', 'usage', 'kill'], functionSchema)),
      ],
      'must be "bubblewrap", "local", or a driver such as docker() from "everturn/sandbox"',
    ),
    network: networkSchema,
    limits: z
      .strictObject({
        ...each(['timeMs', 'backgroundMs'], durationMs),
        ...each(['outputBytes', 'memoryBytes', 'diskBytes', 'commands'], z.int().min(1)),
        // Everturn's own script takes some.
        processes: z.int().min(16),
      })
      .partial(),
    env: envSchema,
    ports: z.array(portSchema),
    setup: z.strictObject({
      version: z.union([z.string().min(1).max(200), z.number()]),
      run: z.union([z.string().min(1), functionSchema]),
      network: networkSchema.optional(),
    }),
    owner: functionSchema,
    project: z.union([z.string().min(1), functionSchema]),
    git: z
      .strictObject({
        name: z.string(),
        email: z.string(),
        credentials: z.union([credentialsSchema, functionSchema]),
      })
      .partial(),
    ...each(['snapshotAfterMs', 'idleMs', 'expireMs'], longWaitMs),
    snapshots: z.looseObject(each(['put', 'get', 'delete'], functionSchema)),
  })
  .partial()
  .refine(({ project, owner }) => !project || owner, {
    path: ['project'],
    message: 'needs "owner", or all users would share it',
  });

const agentFields = z
  .strictObject({
    ...each(SDK_SETTINGS, z.unknown()),
    ...each(HOOK_NAMES, functionSchema),
    ...each(
      ['run', 'prepareCall', 'onError', 'messageMetadata', 'generateMessageId'],
      functionSchema,
    ),
    ...each(
      ['state', 'claims', 'clientData', 'action', 'metadata', 'callOptions'].map(
        (name) => `${name}Schema`,
      ),
      schemaSchema,
    ),
    ...each(['sendReasoning', 'sendSources', 'keepContent'], z.boolean()),
    model: modelSchema,
    fallbackModels: z.array(modelSchema),
    instructions: z.union([
      z.string(),
      functionSchema,
      z.looseObject({}),
      z.array(z.looseObject({})),
    ]),
    tools: z.record(
      z.string(),
      z.looseObject({
        ...each(['execute', 'resume', 'cancel'], functionSchema.optional()),
        contextSchema: z
          .never('Everturn has no "toolsContext". Use toolContext() instead')
          .optional(),
      }),
    ),
    stopWhen: z.union([functionSchema, z.array(functionSchema)]),
    timeout: z.union([durationMs, timeoutsSchema]),
    toolPolicies: z.record(z.string(), toolPolicySchema.optional()),
    needsApproval: z.record(z.string(), z.union([z.boolean(), functionSchema]).optional()),
    toolExecution: z.enum(['parallel', 'sequential', 'batch']),
    maxToolResultChars: z.int().min(100),
    namedHooks: z
      .array(
        z.strictObject({
          name: nameSchema,
          schema: schemaSchema,
          fromClient: z.boolean().optional(),
        }),
      )
      .refine(
        (hooks) => new Set(hooks.map(({ name }) => name)).size === hooks.length,
        'has two hooks with one name',
      ),
    subAgentLimits: z
      .strictObject({ depth: z.int().min(0), perTurn: z.int().min(0).max(1_000) })
      .partial(),
    shareState: z.record(z.string(), z.enum(['read', 'write']).optional()),
    dataSchemas: z.record(z.string(), schemaSchema),
    whileBusy: z.union([busyModeSchema, z.array(busyModeSchema).min(1)]),
    compaction: z.union([tokens, compactionSchema]),
    storage: z.looseObject({ load: functionSchema, save: functionSchema }),
    tasks: z.record(z.string(), functionSchema),
    sandbox: sandboxSchema,
    mcpServers: mcpServersSchema,
    skills: skillsSchema,
    prompts: z.array(z.custom(isPrompt, 'must be the result of definePrompt()')),
  })
  .partial()
  .extend(commonFields);

const agentSchema = agentFields.superRefine((fields, context) => {
  const given = (name: string): boolean => (fields as Record<string, unknown>)[name] !== undefined;
  const refuse = (message: string, ...path: string[]): void =>
    context.addIssue({ code: 'custom', path, message });
  const { tools = {}, compaction } = fields;

  for (const map of ['toolPolicies', 'needsApproval'] as const) {
    for (const name of Object.keys(fields[map] ?? {}))
      if (!Object.hasOwn(tools, name) && !given('prepareCall') && !mayPlugIn(name, fields))
        refuse('names no tool of this agent', map, name);
  }
  if (!given('model')) {
    if (!given('run')) refuse(NOT_A_MODEL, 'model');
    for (const name of ['prepareStep', 'prepareCall', 'fallbackModels'].filter(given))
      refuse('needs a "model"', name);
    if (
      compaction &&
      !(typeof compaction === 'object' && (compaction.model ?? compaction.summarize))
    )
      refuse('needs a "model" or "summarize", as the agent has no model', 'compaction');
  }
  if (typeof fields.instructions === 'function' && given('prepareCall'))
    refuse(
      'cannot be a function or a prompt beside "prepareCall", which can return them',
      'instructions',
    );
  if (given('actionSchema') && !given('onAction')) refuse('needs "onAction"', 'actionSchema');
  if (given('shareState') && !given('stateSchema')) refuse('needs "stateSchema"', 'shareState');
  if (given('storage') && given('hydrateMessages'))
    refuse('cannot be given together with "storage"', 'hydrateMessages');
  const handsOver = given('storage') || (given('hydrateMessages') && given('onTurnComplete'));
  if ((fields as { keepContent?: boolean }).keepContent === false && !handsOver)
    refuse('false needs "storage", or "hydrateMessages" with "onTurnComplete"', 'keepContent');
  if (lacksDefaults((fields as { stateSchema?: unknown }).stateSchema))
    refuse('must accept {}: give each field a default, or make it optional', 'stateSchema');
});

/** A schema that can only tell later is checked by the first turn. */
function lacksDefaults(schema: unknown): boolean {
  type Standard = { '~standard'?: { validate(value: unknown): { issues?: unknown } } };
  return (schema as Standard | undefined)?.['~standard']?.validate({}).issues !== undefined;
}

export function checkAgentSettings(settings: unknown): void {
  check('defineAgent', agentSchema, settings);
}

export function checkTimeouts(timeouts: unknown): void {
  check('setTimeouts', timeoutsSchema.extend({ turnTimeout: longWaitMs.optional() }), timeouts);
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
