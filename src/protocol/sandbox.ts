// What is asked of a sandbox, and what it answers.
import { z } from 'zod';
import { MAX_TIMER_MS } from './limits.js';

export const WORKSPACE = '/workspace';
export const MAX_FILE_BYTES = 32 * 1024 * 1024;
export const MAX_LISTED_FILES = 10_000;

const LABEL = '[a-z\\d_](?:[a-z\\d_-]*[a-z\\d_])?';
const DOMAIN_RULE = new RegExp(
  `^(?:\\*|(?:\\*\\.)?${LABEL}(?:\\.${LABEL})*|\\[[\\da-f:.]+\\])(?::\\d{1,5})?$`,
  'i',
);
const domainSchema = z
  .string()
  .max(260)
  .regex(
    DOMAIN_RULE,
    'must be a host such as "example.com", "*.example.com" or "example.com:8080"',
  );

export const networkSchema = z.union(
  [z.enum(['none', 'all']), z.array(domainSchema).max(1_000)],
  'must be "none", "all" or a list of hosts such as "*.example.com"',
);
export type NetworkPolicy = z.infer<typeof networkSchema>;

export const textSchema = z
  .string()
  .refine((text) => !text.includes('\0'), 'must hold no NUL character');
export const pathSchema = textSchema.min(1).max(4_096);
export const envSchema = z.record(
  z.string().regex(/^[A-Za-z_]\w*$/, 'must be the name of a variable'),
  textSchema,
);
export const portSchema = z.int().min(1).max(65_535);

export const execRequestSchema = z.object({
  command: textSchema.min(1).max(1024 * 1024),
  stdin: z.string().max(MAX_FILE_BYTES).optional(),
  env: envSchema.optional(),
  timeoutMs: z
    .number()
    .positive()
    .max(MAX_TIMER_MS)
    .optional()
    .describe("At most the agent's limit"),
  background: z.boolean().optional().describe('Returns at once'),
});
export type ExecRequest = z.infer<typeof execRequestSchema>;

/** `killed`: on request. `lost`: it is gone without an exit code, as after a reboot. */
const commandEndSchema = z.enum([
  'time',
  'output',
  'memory',
  'processes',
  'disk',
  'killed',
  'lost',
]);
export type CommandEnd = z.infer<typeof commandEndSchema>;

const commandInfoSchema = z.object({
  id: z.string(),
  /** Its first 200 characters. */
  command: z.string(),
  background: z.boolean(),
  running: z.boolean(),
  /** Null while it runs, and when it was ended. */
  exitCode: z.int().nullable(),
  endedBy: commandEndSchema.optional(),
});
export type CommandInfo = z.infer<typeof commandInfoSchema>;

export const commandResultSchema = commandInfoSchema.extend({
  /** Of long output, the head, the tail and the path of the whole. */
  stdout: z.string(),
  stderr: z.string(),
  /** `endedBy` in words, with the limit. */
  note: z.string().optional(),
});
export type CommandResult = z.infer<typeof commandResultSchema>;

const fileEntrySchema = z.object({
  name: z.string(),
  type: z.enum(['file', 'directory', 'link', 'other']),
  bytes: z.int(),
  modifiedAt: z.iso.datetime(),
});
export type FileEntry = z.infer<typeof fileEntrySchema>;
export const fileListSchema = z.object({ data: z.array(fileEntrySchema), truncated: z.boolean() });
export type FileList = z.infer<typeof fileListSchema>;

export const sandboxStatusSchema = z.object({
  /** `none`: it has not been used yet. */
  state: z.enum(['none', 'running', 'suspended']),
  id: z.string().optional(),
  owner: z.string().optional(),
  project: z.string().optional(),
  network: networkSchema,
  ports: z.array(z.int()),
  snapshotAt: z.iso.datetime().optional(),
  /** Those that run, and the newest that have ended. */
  commands: z.array(commandInfoSchema),
});
export type SandboxStatus = z.infer<typeof sandboxStatusSchema>;

export const previewSchema = z.object({ url: z.string(), expiresAt: z.iso.datetime() });

export interface HttpMessage {
  headers: Record<string, string | string[] | undefined>;
  base64: string;
}

/** By name, each operation's arguments and result. They travel as JSON. */
export interface SandboxOperations {
  /** A repeat with the same `id` starts nothing. */
  start: [ExecRequest & { id: string }, null];
  output: [{ id: string; waitMs: number; maxBytes: number }, CommandResult];
  kill: [{ id: string }, null];
  read: [{ path: string }, string];
  write: [{ path: string; base64: string }, null];
  edit: [{ path: string; oldText: string; newText: string; all?: boolean }, number];
  list: [{ path: string }, FileList];
  glob: [{ pattern: string; path: string }, string];
  grep: [{ pattern: string; path: string; glob?: string; ignoreCase?: boolean }, string];
  snapshot: [object, null];
  status: [object, SandboxStatus];
  setNetwork: [{ network: NetworkPolicy }, null];
  remove: [object, null];
  preview: [
    HttpMessage & { port: number; method: string; path: string },
    HttpMessage & { status: number },
  ];
}
export type OperationName = keyof SandboxOperations;
export type ArgumentsOf<Name extends OperationName> = SandboxOperations[Name][0];
export type ResultOf<Name extends OperationName> = SandboxOperations[Name][1];

/** Whose sandbox is meant, and who asks. The secret key has no claims, and may use any. */
export interface SandboxUser {
  tenant: string;
  sessionId: string;
  claimsJson?: string;
}

export type CallSandbox = <Name extends OperationName>(
  name: Name,
  given: ArgumentsOf<Name>,
) => Promise<ResultOf<Name>>;

const WAIT_MS = 10_000;
const OUTPUT_BYTES = 1024 * 1024;

export function outputOf(call: CallSandbox, id: string): Promise<CommandResult> {
  return call('output', { id, waitMs: 0, maxBytes: OUTPUT_BYTES });
}

/** Starts a command, and waits for its end unless it runs in the background. An abort kills it. */
export async function execute(
  call: CallSandbox,
  request: ExecRequest,
  { maxBytes = OUTPUT_BYTES, signal }: { maxBytes?: number; signal?: AbortSignal } = {},
): Promise<CommandResult> {
  const id = crypto.randomUUID().slice(-12);
  const kill = (): void => void call('kill', { id }).catch(() => {});
  await call('start', { ...request, id });
  if (signal?.aborted) kill();
  signal?.addEventListener('abort', kill);
  try {
    for (;;) {
      const result = await call('output', {
        id,
        maxBytes,
        waitMs: request.background ? 0 : WAIT_MS,
      });
      if (request.background || !result.running) return result;
    }
  } finally {
    signal?.removeEventListener('abort', kill);
  }
}
