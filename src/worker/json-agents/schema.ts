// The shape of an agents file. The fields that Tirea has keep its names.
import { z } from 'zod';
import { MAX_TIMER_MS } from '../../protocol/limits.js';
import { envSchema, networkSchema, portSchema } from '../../protocol/sandbox.js';
import { MAX_WAIT_MS } from '../../protocol/waits.js';
import { credentialSchema, headerNameSchema } from '../../sdk/a2a-settings.js';

const word = z.string().trim().min(1, 'must not be blank');
const words = z.array(word);
const count = z.int().min(0);
const timerMs = z.int().min(1).max(MAX_TIMER_MS);
const longMs = z.int().min(1).max(MAX_WAIT_MS);
const paths = z.union([word, words], 'must be a path or a list of paths');
const allOrSome = z.union([z.boolean(), words], 'must be true, false or a list of tool names');
const ignored = z.unknown().describe('Not acted on. It gets a warning.');
// A pattern and not a format, so that the JSON Schema admits a variable.
const address = word
  .regex(/^(https?:\/\/|\$\{)/i, { error: 'must be an http or https URL', abort: true })
  .refine((text) => URL.canParse(text), { error: 'must be an http or https URL', abort: true })
  .refine((text) => !/^\w+:\/\/[^/?#]*@/.test(text), 'must not hold a user name or a password');

const stopSchema = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('max_rounds'), rounds: count }),
  z.strictObject({ type: z.literal('timeout'), seconds: z.number().min(0) }),
  z.strictObject({ type: z.literal('token_budget'), max_total: count }),
  z.strictObject({ type: z.literal('consecutive_errors'), max: count }),
  z.strictObject({ type: z.literal('stop_on_tool'), tool_name: word }),
  z.strictObject({ type: z.literal('content_match'), pattern: z.string() }),
  z.strictObject({ type: z.literal('loop_detection'), window: count }),
]);

const mcpServerSchema = z
  .strictObject({
    type: z.enum(['stdio', 'http', 'streamable-http']).describe('Follows from `command` or `url`'),
    command: word.describe('A program that each worker starts'),
    args: z.array(z.string()),
    env: z.record(z.string(), z.string()),
    cwd: word.describe('Default: the folder of this file'),
    url: address.describe('Of a server that speaks Streamable HTTP'),
    headers: z.record(headerNameSchema, credentialSchema),
    prefix: z.string().describe('Goes ahead of each tool name. Default: the server name and "_".'),
    needs_approval: allOrSome,
    retry_safe: allOrSome,
    timeout_ms: timerMs,
    connect_timeout_ms: timerMs,
  })
  .partial()
  .meta({ id: 'mcp_server' });

const sandboxSchema = z
  .strictObject({
    driver: z.enum(['bubblewrap', 'docker', 'local']),
    image: word.describe('For the docker driver'),
    network: networkSchema,
    limits: z
      .strictObject({
        time_ms: timerMs,
        background_ms: timerMs,
        output_bytes: z.int().min(1),
        memory_bytes: z.int().min(1),
        disk_bytes: z.int().min(1),
        processes: z.int().min(16),
        commands: z.int().min(1),
      })
      .partial(),
    env: envSchema,
    ports: z.array(portSchema),
    setup: z.strictObject({
      version: z.union([word.max(200), z.number()], 'must be text or a number'),
      run: word.describe('A bash command'),
      network: networkSchema.optional(),
    }),
    snapshot_after_ms: longMs,
    idle_ms: longMs,
    expire_ms: longMs,
  })
  .partial()
  .meta({ id: 'sandbox' });

/** At the top of the file these are for every agent, and in an entry for that one. */
const equipmentSchema = z
  .strictObject({
    tools: paths.describe('Modules that export AI SDK tools'),
    mcp_servers: z.record(z.string(), mcpServerSchema),
    skills: paths.describe('Folders of skills'),
    sandbox: z.union([z.boolean(), sandboxSchema], 'must be true, false or an object'),
  })
  .partial();

const naming = {
  id: word.regex(/^\w[\w.-]{0,127}$/, 'must be 1 to 128 letters, digits, "-", "_" or "."'),
  name: z.string().trim().optional(),
  description: z.string().trim().optional().describe('Other agents choose it by this'),
};

const localSchema = z
  .strictObject({
    kind: z.literal('local'),
    model: word.describe('Such as "openai/gpt-5-mini", a key of `models`, or "./model.ts"'),
    fallback_models: words,
    system_prompt: z.string(),
    max_rounds: count.describe('Model calls in one turn. Default: 10. 0 means no limit.'),
    max_concurrent_turns: count.describe('On all workers together. Default: 0, which is no limit.'),
    tool_execution_mode: z.enum(['sequential', 'parallel_batch_approval', 'parallel_streaming']),
    stop_condition_specs: z.array(stopSchema),
    allowed_tools: words,
    excluded_tools: words,
    allowed_skills: words,
    excluded_skills: words,
    allowed_agents: words.describe('Those that it may hand work to. Default: all others.'),
    excluded_agents: words,
    needs_approval: words.describe('The tools whose calls wait for an approval'),
    ...equipmentSchema.shape,
    behavior_ids: ignored,
    stop_condition_ids: ignored,
    llm_retry_policy: ignored,
    chat_options: ignored,
  })
  .partial()
  .extend(naming);

const remoteSchema = z.strictObject({
  kind: z.literal('a2a'),
  ...naming,
  endpoint: address.describe("The agent's base URL, or that of its card"),
  remote_agent_id: word.optional().describe('On a server with several agents. Default: `id`.'),
  poll_interval_ms: count.max(MAX_WAIT_MS).optional(),
  timeout_ms: longMs.optional().describe('For the whole task. Default: 1 hour.'),
  auth: z
    .discriminatedUnion('kind', [
      z.strictObject({ kind: z.literal('bearer_token'), token: credentialSchema }),
      z.strictObject({
        kind: z.literal('header'),
        name: headerNameSchema,
        value: credentialSchema,
      }),
    ])
    .optional(),
});

const providerSchema = z.strictObject({
  endpoint: address,
  auth: z
    .discriminatedUnion('kind', [
      z.strictObject({
        kind: z.literal('env'),
        name: word.regex(/^[A-Za-z_]\w*$/, 'must be the name of a variable'),
      }),
      z.strictObject({ kind: z.literal('token'), value: credentialSchema }),
    ])
    .optional(),
  adapter_kind: z.string().trim().optional().describe('Such as "openai", "anthropic" or "gemini"'),
});

const aliasSchema = z.strictObject({
  provider: word,
  model: word,
  chat_options: z
    .strictObject({
      temperature: z.number(),
      max_tokens: z.int().min(1),
      top_p: z.number(),
      stop_sequences: z.array(z.string()),
      seed: z.int(),
      reasoning_effort: word,
      extra: ignored,
    })
    .partial()
    .optional(),
});

export const fileSchema = z
  .strictObject({
    $schema: z.string().optional(),
    providers: z.record(z.string(), providerSchema).optional(),
    models: z.record(z.string(), aliasSchema).optional(),
    ...equipmentSchema.shape,
    agents: z.array(z.discriminatedUnion('kind', [localSchema, remoteSchema])),
  })
  .meta({ title: 'Everturn agents' });

export type AgentsFile = z.infer<typeof fileSchema>;
export type LocalEntry = z.infer<typeof localSchema>;
export type RemoteEntry = z.infer<typeof remoteSchema>;
export type Equipment = z.infer<typeof equipmentSchema>;
export type StopSpec = z.infer<typeof stopSchema>;
export type ProviderEntry = z.infer<typeof providerSchema>;
export type ModelAlias = z.infer<typeof aliasSchema>;

/** Draft 7, which editors support best. */
export function agentsJsonSchema(): Record<string, unknown> {
  return z.toJSONSchema(fileSchema, { target: 'draft-7', io: 'input' });
}
