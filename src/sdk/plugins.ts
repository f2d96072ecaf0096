// The settings of `mcpServers` and `skills`. In a list of names, `*` stands for any characters.
import type { Tool } from 'ai';
import { z } from 'zod';
import { MAX_TIMER_MS } from '../protocol/limits.js';
import type { CommandOutput } from './sandbox-tools.js';

/** Its lists name tools as the server does, without the prefix. */
interface McpToolSettings {
  /** Default: all of the server's tools. */
  allow?: string[];
  /** Wins over `allow`. */
  exclude?: string[];
  /** All of its tools, or those named. Default: none. */
  needsApproval?: boolean | string[];
  /** The tools that may run again after a crash or an error. Default: none. */
  retrySafe?: boolean | string[];
  /** Goes ahead of each tool's name for the model. Default: the server's name and `_`. */
  prefix?: string;
  /** For one call. Default: 1 minute. */
  timeoutMs?: number;
  /** For starting the server and listing its tools. Default: 10 s. */
  connectTimeoutMs?: number;
}

/** A program that each worker starts, outside any sandbox. */
export interface McpStdioServer extends McpToolSettings {
  command: string;
  args?: string[];
  /** Of the worker's own variables it gets only `HOME`, `LOGNAME`, `PATH`, `SHELL`, `TERM` and `USER`. */
  env?: Record<string, string>;
  /** Default: the worker's. */
  cwd?: string;
}

/** A server that speaks Streamable HTTP. */
export interface McpHttpServer extends McpToolSettings {
  url: string;
  headers?: Record<string, string>;
}

export type McpServer = McpStdioServer | McpHttpServer;

/** A skill's folder, or a folder of such folders. A relative path starts at the worker's working directory. */
export type SkillFolder = string | URL;

export interface SkillSettings {
  folders: SkillFolder[];
  /** Default: all that are found. */
  allow?: string[];
  /** Wins over `allow`. */
  exclude?: string[];
  /** False takes `read_skill_file` away. Default: true. */
  readFiles?: boolean;
  /** False takes `run_skill_script` away. Default: true, for an agent with a sandbox. */
  runScripts?: boolean;
}

export type Skills = SkillFolder | SkillFolder[] | SkillSettings;

const names = z.array(z.string().min(1));
const allOrSome = z.union([z.boolean(), names], 'must be true, false or a list of tool names');
const durationMs = z.number().positive().max(MAX_TIMER_MS);
const text = z.string().regex(/^[^\0]*$/, 'must not hold a NUL');

const STDIO_KEYS = ['args', 'env', 'cwd'] as const;

const mcpServerSchema = z
  .strictObject({
    command: text.min(1),
    args: z.array(text),
    env: z.record(z.string().regex(/^[^=\0]+$/), text),
    cwd: text.min(1),
    url: z
      .url({ protocol: /^https?$/, error: 'must be an http or https URL' })
      .regex(/^(?!https?:\/\/[^/?#]*@)/i, 'must not hold a password; give it in "headers"'),
    headers: z.record(
      z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/),
      z.string().regex(/^[\t -~\x80-\xff]*$/, 'must be one line of Latin-1 text'),
    ),
    allow: names,
    exclude: names,
    needsApproval: allOrSome,
    retrySafe: allOrSome,
    prefix: z.string().regex(/^[\w-]{0,40}$/, 'must be up to 40 letters, digits, "-" or "_"'),
    timeoutMs: durationMs,
    connectTimeoutMs: durationMs,
  })
  .partial()
  .superRefine((server, context) => {
    const refuse = (message: string, ...path: string[]): void =>
      context.addIssue({ code: 'custom', path, message });
    if ((server.command === undefined) === (server.url === undefined))
      return refuse('needs either "command" or "url"');
    for (const key of server.url ? STDIO_KEYS : (['headers'] as const))
      if (server[key] !== undefined) refuse(`needs "${server.url ? 'command' : 'url'}"`, key);
  });

export const mcpServersSchema = z.record(z.string().regex(/^[\w.-]{1,39}$/), mcpServerSchema, {
  error: ({ code }) =>
    code === 'invalid_key'
      ? 'the name must be 1 to 39 letters, digits, "-", "_" or "."'
      : undefined,
});

const folderSchema = z.union([text.min(1), z.instanceof(URL)]);

export const skillsSchema = z.union(
  [
    folderSchema,
    z.array(folderSchema),
    z.strictObject({
      folders: z.array(folderSchema),
      allow: names.optional(),
      exclude: names.optional(),
      readFiles: z.boolean().optional(),
      runScripts: z.boolean().optional(),
    }),
  ],
  'must be a folder, a list of folders, or { folders, allow, exclude, readFiles, runScripts }',
);

export function prefixOf(name: string, { prefix }: Pick<McpServer, 'prefix'>): string {
  return prefix ?? `${name}_`;
}

/** The tools that `skills` gives the model. The last needs a sandbox. */
export type SkillTools = {
  load_skill: Tool<{ skill: string }, string>;
  read_skill_file: Tool<{ skill: string; path: string; offset?: number; limit?: number }, string>;
  run_skill_script: Tool<
    { skill: string; path: string; args?: string[]; timeoutSeconds?: number },
    CommandOutput
  >;
};

/** Whether the agent may get a tool of this name once its plug-ins are loaded. */
export function mayPlugIn(
  name: string,
  agent: {
    mcpServers?: Record<string, Pick<McpServer, 'prefix'>>;
    skills?: unknown;
    sandbox?: unknown;
  },
): boolean {
  const ofSkills = [
    'load_skill',
    'read_skill_file',
    ...(agent.sandbox ? ['run_skill_script'] : []),
  ];
  return (
    (agent.skills !== undefined && ofSkills.includes(name)) ||
    Object.entries(agent.mcpServers ?? {}).some(([server, settings]) =>
      name.startsWith(plainToolName(prefixOf(server, settings))),
    )
  );
}

/** In the characters that OpenAI, Anthropic and Google all take. */
export function plainToolName(name: string): string {
  return name.replace(/[^\w-]/g, '_').replace(/^[\d-]/, '_$&');
}
