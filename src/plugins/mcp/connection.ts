import { isDeepStrictEqual } from 'node:util';
import { errorText } from '../../protocol/errors.js';
import type { McpServer } from '../../sdk/plugins.js';
import { FinalError, RetryableError } from '../../sdk/tool-errors.js';
import type { PluginLog } from '../log.js';
import { Link, type ToolDefinition } from './link.js';
import { BROKEN_OFF } from './messages.js';
import { withoutSecrets } from './secrets.js';

const CONNECT_MS = 10_000;
const RELIST_MS = 60_000;
const FIRST_BACK_OFF_MS = 250;
const MAX_BACK_OFF_MS = 30_000;
/** How long a step waits for a server that has failed before. */
const PATIENCE_MS = 1_000;
/** With these, a request has reached no server. */
const UNREACHED: unknown[] = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT'];

interface Failure {
  statusCode?: number;
  code?: unknown;
  cause?: { name?: string; code?: unknown };
}

/** A server as all agents and sessions of a process share it. It is reopened when next needed. */
export class McpConnection {
  /** As last listed. They outlast an outage, so that prompts stay the same. */
  tools: ToolDefinition[] | undefined;
  private link: Link | undefined;
  private check: { done: Promise<void>; worthWaiting: Promise<void> } | undefined;
  private readonly closing = new AbortController();
  private failures = 0;
  private nextCheckAt = 0;

  constructor(
    private readonly name: string,
    private readonly server: McpServer,
    private readonly log: PluginLog,
  ) {}

  /** Resolves when `tools` is as good as it will be soon. It never rejects. */
  async settled(): Promise<void> {
    if (Date.now() >= this.nextCheckAt) void this.refresh();
    if (!this.tools) await this.check?.worthWaiting;
  }

  /** Sends a call at most once. A `RetryableError` says that it has not run. */
  async call(
    tool: string,
    input: unknown,
    signal: AbortSignal,
    isRepeat = false,
  ): Promise<unknown> {
    const { name, server } = this;
    if (!this.link) await this.refresh();
    const { link } = this;
    if (!link) throw unavailable(name);
    try {
      return await link.call(tool, input, signal);
    } catch (error) {
      const { statusCode = 0, code, cause } = error as Failure;
      if (typeof code === 'number' && code !== BROKEN_OFF)
        throw new FinalError(withoutSecrets(errorText(error), server));
      // Such as audio, which @ai-sdk/mcp refuses.
      if (cause?.name === 'ZodError')
        throw new FinalError('The tool ran, but its result is of a kind that cannot be read.');
      if (!signal.aborted)
        this.log.warn(
          { mcpServer: name, tool, reason: reasonOf(error, server) },
          'MCP call failed',
        );
      // A server that has restarted no longer knows the session. The SDK's says so with 400.
      if ([400, 404].includes(statusCode) && link.hasSession && !isRepeat) {
        this.drop(link);
        return this.call(tool, input, signal, true);
      }
      void this.refresh();
      if (UNREACHED.includes(cause?.code) || statusCode === 429) throw unavailable(name);
      if (statusCode >= 400 && statusCode < 500)
        throw new FinalError(`The MCP server "${name}" refused the call with ${statusCode}.`);
      // eslint-disable-next-line preserve-caught-error -- It is logged above, without its secrets.
      throw new Error(
        `The MCP server "${name}" gave no answer. The outcome is unknown: the call may have taken effect.`,
      );
    }
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.check?.done;
    await this.link?.close();
    this.link = undefined;
  }

  /** Opens the server if need be, and lists its tools, which also shows that it still answers. */
  private refresh(): Promise<void> {
    if (this.check || this.closing.signal.aborted) return this.check?.done ?? Promise.resolve();
    const done = this.list().finally(() => (this.check = undefined));
    const patience = new Promise<void>((resolve) => setTimeout(resolve, PATIENCE_MS).unref());
    this.check = { done, worthWaiting: this.failures ? Promise.race([done, patience]) : done };
    return done;
  }

  private async list(): Promise<void> {
    const { name: mcpServer, server, log, closing } = this;
    const { connectTimeoutMs = CONNECT_MS } = server;
    const limit = new AbortController();
    const abort = (): void => limit.abort();
    const timer = setTimeout(abort, connectTimeoutMs);
    closing.signal.addEventListener('abort', abort);
    let { link } = this;
    let ending: string | undefined;
    try {
      let tools = await link?.listTools(limit.signal).catch(() => {
        // A server that takes one request at a time is silent while it works.
        if (limit.signal.aborted && link?.isBusy) return this.tools;
        return void this.drop(link);
      });
      if (!tools) {
        limit.signal.throwIfAborted();
        link = await Link.open(server, limit.signal, {
          onOutput: (line) =>
            log.info({ mcpServer, line: withoutSecrets(line, server) }, 'MCP server wrote'),
          onEnd: (reason) => {
            ending = reason;
            if (!link || this.link !== link) return;
            log.warn({ mcpServer, reason }, 'MCP server has ended');
            this.drop(link);
          },
        });
        tools = await link.listTools(limit.signal);
        this.link = link;
        log.info({ mcpServer, tools: tools.length }, 'MCP server connected');
      }
      if (!isDeepStrictEqual(tools, this.tools)) this.tools = tools;
      this.failures = 0;
      this.nextCheckAt = Date.now() + RELIST_MS;
    } catch (error) {
      this.drop(link);
      const backOffMs = Math.min(FIRST_BACK_OFF_MS * 2 ** this.failures++, MAX_BACK_OFF_MS);
      this.nextCheckAt = Date.now() + backOffMs;
      const reason = limit.signal.aborted
        ? `It did not answer within ${connectTimeoutMs} ms.`
        : (ending ?? reasonOf(error, server));
      if (!closing.signal.aborted)
        log.warn({ mcpServer, reason, backOffMs }, 'MCP server is not available');
    } finally {
      clearTimeout(timer);
      closing.signal.removeEventListener('abort', abort);
    }
  }

  private drop(link: Link | undefined): void {
    if (this.link === link) this.link = undefined;
    link?.retire();
  }
}

export function unavailable(server: string): RetryableError {
  return new RetryableError(`The MCP server "${server}" is not available. The tool did not run.`);
}

/** Not the whole error, whose URL or arguments may hold a key. */
function reasonOf(error: unknown, server: McpServer): string {
  const { cause } = error as Error;
  const texts = [error, ...(cause instanceof Error ? [cause] : [])].map(errorText);
  return withoutSecrets(texts.join(': '), server).slice(0, 1_000);
}
