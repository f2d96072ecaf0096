// The tools that `sandbox` gives the model.
import type { Tool } from 'ai';
import { z } from 'zod';
import { MAX_TIMER_MS } from '../protocol/limits.js';
import {
  execute,
  pathSchema,
  textSchema,
  type CallSandbox,
  type CommandInfo,
  type CommandResult,
  type ExecRequest,
} from '../protocol/sandbox.js';
import { toolContext } from './tool-context.js';
import type { ToolPolicy } from './tool-policy.js';

/** On `context.sandbox`: the operations that only these tools use. */
export const SANDBOX_CALLS = Symbol.for('everturn.SandboxCalls');
/** On the `execute` of a tool such as `bash`, whose calls the workflow waits for. */
export const RUNS_COMMAND = Symbol.for('everturn.RunsCommand');

/** Of each of stdout and stderr. */
export const MODEL_OUTPUT_BYTES = 16_000;
const READ_LINES = 2_000;
const READ_CHARS = 50_000;

type Options = { toolCallId: string };

const callOf = (options: Options): CallSandbox =>
  (toolContext(options).sandbox as unknown as { [SANDBOX_CALLS]: CallSandbox })[SANDBOX_CALLS];

const path = pathSchema.describe('Relative to the workspace');

const bashSchema = z.object({
  command: textSchema.min(1),
  background: z.boolean().optional().describe('For a server or a long job: returns its id at once'),
  timeoutSeconds: z.number().positive().optional(),
});
type BashInput = z.infer<typeof bashSchema>;

/** What the model gets of a command. */
export type CommandOutput = Pick<
  CommandResult,
  'exitCode' | 'stdout' | 'stderr' | 'endedBy' | 'note'
> & {
  /** Of one that still runs. */
  id?: string;
};

export function requestOf({ command, background, timeoutSeconds }: BashInput): ExecRequest {
  return {
    command,
    background,
    timeoutMs: timeoutSeconds && Math.min(timeoutSeconds * 1000, MAX_TIMER_MS),
  };
}

export function outputFor({
  id,
  running,
  exitCode,
  stdout,
  stderr,
  endedBy,
  note,
}: CommandResult): CommandOutput {
  const state = running ? { id, note: 'It runs in the background.' } : { endedBy, note };
  return { exitCode, stdout, stderr, ...state };
}

export function toolOf<Input, Output>(
  description: string,
  inputSchema: z.ZodType<Input>,
  execute: (input: Input, options: Options) => Promise<Output>,
): Tool<Input, Output> {
  return { description, inputSchema, execute } as unknown as Tool<Input, Output>;
}

type RequestOf<Input> = (input: Input) => ExecRequest | Promise<ExecRequest>;

/** A tool whose call is one durable command. */
export function commandTool<Input>(
  description: string,
  inputSchema: z.ZodType<Input>,
  request: RequestOf<Input>,
): Tool<Input, CommandOutput> {
  const run = async (input: Input, options: Options): Promise<CommandOutput> => {
    const limits = { signal: toolContext(options).signal, maxBytes: MODEL_OUTPUT_BYTES };
    return outputFor(await execute(callOf(options), await request(input), limits));
  };
  return toolOf(description, inputSchema, Object.assign(run, { [RUNS_COMMAND]: request }));
}

/** The command of a call of a `commandTool`. */
export async function commandOf({ execute }: Tool, input: unknown): Promise<ExecRequest> {
  return (execute as unknown as { [RUNS_COMMAND]: RequestOf<unknown> })[RUNS_COMMAND](input);
}

export const pageFields = {
  offset: z.int().min(1).optional().describe('The first line, from 1'),
  limit: z.int().min(1).optional().describe('How many lines'),
};

/** Some lines of a file, and where it goes on. `advice` is for a line that is too long. */
export function pageOf(
  text: string,
  { offset = 1, limit = READ_LINES }: { offset?: number; limit?: number },
  advice = '',
): string {
  const lines = text.split(/(?<=\n)/);
  const wanted = lines.slice(offset - 1, offset - 1 + limit).join('');
  const shown = wanted.slice(0, READ_CHARS).toWellFormed();
  const next = offset + shown.split('\n').length - 1;
  const isWhole = shown.length === wanted.length && offset + limit > lines.length;
  if (isWhole) return shown;
  // Sent back to the same line, a model would read the same piece again and again.
  const rest =
    next === offset ? `Line ${offset} is cut off here.${advice}` : `It goes on in line ${next}.`;
  return `${shown}\n[The file has ${lines.length} lines. ${rest}]`;
}

export const SANDBOX_TOOLS = {
  bash: commandTool(
    'Runs a bash command in your workspace, a Linux folder whose files last for this conversation. ' +
      'Each call has a new shell, and its processes end with it unless `background` is set.',
    bashSchema,
    requestOf,
  ),
  jobs: toolOf(
    'Lists the background commands. With an id, gives the output of one, and can kill it first.',
    z.object({ id: z.string().optional(), kill: z.boolean().optional() }),
    async ({ id, kill }, options): Promise<CommandOutput | CommandInfo[]> => {
      const call = callOf(options);
      if (!id) return (await call('status', {})).commands.filter(({ background }) => background);
      if (kill) await call('kill', { id });
      return outputFor(await call('output', { id, waitMs: 0, maxBytes: MODEL_OUTPUT_BYTES }));
    },
  ),
  read: toolOf(
    'Reads a text file.',
    z.object({ path, ...pageFields }),
    async ({ path, offset, limit }, options) => {
      const bytes = await toolContext(options).sandbox.readBytes(path);
      if (bytes.includes(0)) return `[This is a binary file of ${bytes.length} bytes.]`;
      return pageOf(new TextDecoder().decode(bytes), { offset, limit }, ' Use bash for its rest.');
    },
  ),
  write: toolOf(
    'Writes a file, and makes the folders above it.',
    z.object({ path, content: z.string() }),
    async ({ path, content }, options) => {
      await toolContext(options).sandbox.write(path, content);
      return { written: path };
    },
  ),
  edit: toolOf(
    'Replaces text in a file. `oldText` must match exactly, and only once unless `all` is set.',
    z.object({
      path,
      oldText: z.string().min(1),
      newText: z.string(),
      all: z.boolean().optional(),
    }),
    async (edit, options) => ({ replaced: await callOf(options)('edit', edit) }),
  ),
  glob: toolOf(
    'Finds files by a pattern such as "src/**/*.{ts,js}".',
    z.object({ pattern: textSchema.min(1).max(1_000), path: path.optional() }),
    ({ pattern, path = '.' }, options) => callOf(options)('glob', { pattern, path }),
  ),
  grep: toolOf(
    'Finds lines by a Perl-style regular expression, as "file:line:text".',
    z.object({
      pattern: textSchema.min(1).max(10_000),
      path: path.optional(),
      glob: textSchema.min(1).max(1_000).optional().describe('Only files such as "*.ts"'),
      ignoreCase: z.boolean().optional(),
    }),
    ({ path = '.', ...search }, options) => callOf(options)('grep', { ...search, path }),
  ),
};
export type SandboxTools = typeof SANDBOX_TOOLS;

const RETRY_SAFE = ['jobs', 'read', 'write', 'glob', 'grep'] as const;

interface Equipped {
  tools?: Record<string, unknown>;
  toolPolicies?: Record<string, ToolPolicy | undefined>;
}

/** The agent's own tool of the same name wins. */
export function withSandboxTools({ tools, toolPolicies = {} }: Equipped): Equipped {
  const all = { ...SANDBOX_TOOLS, ...tools };
  const safe = RETRY_SAFE.filter((name) => all[name] === SANDBOX_TOOLS[name]).map(
    (name) => [name, { retrySafe: true, ...toolPolicies[name] }] as const,
  );
  return { tools: all, toolPolicies: { ...toolPolicies, ...Object.fromEntries(safe) } };
}
