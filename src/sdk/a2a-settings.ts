// The public types of `a2aTool`. They must not name @a2a-js/sdk, which may not be installed.
import type { Tool } from 'ai';
import { z } from 'zod';
import type { Context } from './context.js';
import type { Awaitable } from './hooks.js';
import type { Duration, WaitOptions } from './wait.js';

export type A2aAuth = { bearer: string } | { header: string; value: string };

export interface A2aInput {
  prompt: string;
  /** Of a task that has asked for input. */
  taskId?: string;
  /** Of an earlier result, to go on with that conversation. */
  contextId?: string;
}

export interface A2aFile {
  name?: string;
  mediaType?: string;
  /** A `data:` URL, when the bytes came with the answer. */
  url: string;
}

export interface A2aOutput {
  /** A task that has failed is the tool's error. */
  state: 'completed' | 'input-required' | 'auth-required';
  /** The text of its artifacts, and then that of its last message. */
  text: string;
  /** Its parts of structured data. */
  data?: unknown[];
  files?: A2aFile[];
  /** Only of a task that needs an answer. */
  taskId?: string;
  contextId?: string;
}

export interface A2aToolSettings
  extends
    Pick<WaitOptions, 'label' | 'hold'>,
    Pick<Tool<A2aInput, unknown>, 'description' | 'title' | 'needsApproval'> {
  /** The agent's base URL, or that of its card. */
  endpoint: string;
  /** For a server with several agents. */
  agentId?: string;
  /** It goes only to the origin of `endpoint`. A function is asked before each operation. */
  auth?: A2aAuth | ((context: Context) => Awaitable<A2aAuth>);
  /** Default: a tenth of the task's age, from half a second to 30 s. */
  pollInterval?: Duration;
  /** The task is cancelled when it has not ended after this long. Default: 1 hour. */
  timeout?: Duration;
}

export const endpointSchema = z
  .url({ protocol: /^https?$/, error: 'must be an http or https URL' })
  .regex(/^(?!https?:\/\/[^/?#]*@)/i, 'must not hold a password; give it in "auth"');
export const headerNameSchema = z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'must be a header name');
/** Checked here because `fetch` would quote a bad value in its error. */
export const credentialSchema = z
  .string()
  .trim()
  .regex(/^[\t -~\x80-\xff]+$/, 'must be one line of Latin-1 text, and not empty');

const bearerSchema = z.strictObject({ bearer: credentialSchema });
const headerSchema = z.strictObject({ header: headerNameSchema, value: credentialSchema });
const settingsSchema = z.strictObject({
  endpoint: endpointSchema,
  agentId: z.string().min(1).optional(),
  description: z.string().optional(),
  title: z.string().optional(),
  label: z.string().optional(),
  ...Object.fromEntries(
    ['auth', 'needsApproval', 'hold', 'pollInterval', 'timeout'].map((name) => [
      name,
      z.unknown().optional(),
    ]),
  ),
});

export function checkA2aSettings(settings: A2aToolSettings): void {
  parse(settingsSchema, settings);
  if (settings.auth !== undefined && typeof settings.auth !== 'function')
    credentialOf(settings.auth);
}

export interface Credential {
  header: string;
  value: string;
  /** What no error may show. */
  secret: string;
}

export function credentialOf(auth: A2aAuth): Credential {
  if (typeof auth === 'object' && auth !== null && 'header' in auth) {
    const { header, value } = parse(headerSchema, auth, 'auth');
    return { header, value, secret: value };
  }
  const { bearer } = parse(bearerSchema, auth, 'auth');
  return { header: 'Authorization', value: `Bearer ${bearer}`, secret: bearer };
}

function parse<Value>(schema: z.ZodType<Value>, given: unknown, ...at: string[]): Value {
  const { data, error } = schema.safeParse(given, {
    error: (issue) =>
      issue.code === 'invalid_type' && issue.expected === 'string' ? 'must be text' : undefined,
  });
  if (!error) return data;
  const faults = error.issues.map(({ path, message }) =>
    [z.core.toDotPath([...at, ...path]), message].filter(Boolean).join(': '),
  );
  throw new TypeError(`a2aTool: ${faults.join('; ')}`);
}
