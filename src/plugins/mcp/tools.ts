// A server's tools as AI SDK tools.
import { createHash } from 'node:crypto';
import { dynamicTool, jsonSchema, type Tool, type ToolSet } from 'ai';
import { MAX_TIMER_MS } from '../../protocol/limits.js';
import { plainToolName, prefixOf, type McpServer } from '../../sdk/plugins.js';
import { FinalError } from '../../sdk/tool-errors.js';
import type { ToolPolicy } from '../../sdk/tool-policy.js';
import { isListed } from '../name-lists.js';
import { unavailable, type McpConnection } from './connection.js';
import type { ToolDefinition } from './link.js';
import { modelOutputOf, readResult, type McpResult } from './results.js';
import { withoutSecrets } from './secrets.js';

const CALL_MS = 60_000;
const MAX_NAME_LENGTH = 64;
const MAX_ERROR_CHARS = 10_000;

/** A server as one agent has named and filtered it. */
export interface NamedServer {
  name: string;
  settings: McpServer;
  connection: McpConnection;
}

export interface OfferedTool {
  name: string;
  tool: Tool;
  policy: ToolPolicy;
}

export function offeredTools(server: NamedServer): OfferedTool[] {
  const { settings, connection } = server;
  const wanted = (name: string): string => prefixOf(server.name, settings) + name;
  const all = connection.tools ?? [];
  const names = all.map(({ name }) => wanted(name));
  return all
    .filter(({ name }) => isNamed(settings.allow ?? true, name) && !isNamed(settings.exclude, name))
    .map((definition) => ({
      name: acceptedName(wanted(definition.name), names),
      tool: toolOf(server, definition),
      policy: {
        retrySafe: isNamed(settings.retrySafe, definition.name),
        // The tool's own limit comes first, and says more.
        timeoutMs: Math.min((settings.timeoutMs ?? CALL_MS) + 1_000, MAX_TIMER_MS),
      },
    }));
}

/** Chats show `refund.create` as `refund_create`, and a guard must hold under either name. */
function isNamed(list: boolean | string[] | undefined, name: string): boolean {
  return isListed(list, name) || isListed(list, plainToolName(name));
}

/** A digest keeps a name apart that had to be cut or altered. */
function acceptedName(name: string, all: string[]): string {
  const own = plainToolName(name);
  const clashes =
    own !== name && all.some((other) => other !== name && plainToolName(other) === own);
  if (own.length <= MAX_NAME_LENGTH && !clashes) return own;
  const digest = createHash('sha256').update(name).digest('hex').slice(0, 8);
  return `${own.slice(0, MAX_NAME_LENGTH - 9)}_${digest}`;
}

function toolOf(
  { name: mcpServer, settings, connection }: NamedServer,
  definition: ToolDefinition,
): Tool {
  const { name, description, title = definition.annotations?.title, inputSchema } = definition;
  const { timeoutMs = CALL_MS } = settings;
  return dynamicTool({
    description,
    title,
    metadata: { mcpServer, mcpTool: name },
    // OpenAI refuses an object without `properties`.
    inputSchema: jsonSchema({ properties: {}, ...inputSchema } as never),
    needsApproval: isNamed(settings.needsApproval, name),
    toModelOutput: modelOutputOf,
    async execute(input, { abortSignal }) {
      abortSignal?.throwIfAborted();
      const limit = new AbortController();
      const abort = (): void => limit.abort();
      const timer = setTimeout(abort, timeoutMs);
      abortSignal?.addEventListener('abort', abort);
      try {
        const result = (await connection.call(name, input, limit.signal)) as McpResult;
        if (!result.isError) return result;
        const text = withoutSecrets(readResult(result).text, settings)
          .slice(0, MAX_ERROR_CHARS)
          .toWellFormed();
        throw new FinalError(text || 'The tool has failed.');
      } catch (cause) {
        if (!limit.signal.aborted || abortSignal?.aborted) throw cause;
        throw new Error(
          `The MCP server "${mcpServer}" did not answer within ${timeoutMs} ms. The outcome is unknown: the call may have taken effect.`,
          { cause },
        );
      } finally {
        clearTimeout(timer);
        abortSignal?.removeEventListener('abort', abort);
      }
    },
  });
}

const STAND_IN = Symbol('everturn.McpStandIn');

/** For a tool that a chat has used and no server offers now. It still reads the old results. */
export function standIn(mcpServer: string): Tool {
  const tool = dynamicTool({
    inputSchema: jsonSchema({ type: 'object' }),
    toModelOutput: modelOutputOf,
    execute: () => Promise.reject(unavailable(mcpServer)),
  });
  return Object.assign(tool, { [STAND_IN]: true });
}

/** The tools that the model may be offered. */
export function withoutStandIns(tools: ToolSet | undefined): ToolSet | undefined {
  return (
    tools && Object.fromEntries(Object.entries(tools).filter(([, tool]) => !(STAND_IN in tool)))
  );
}
