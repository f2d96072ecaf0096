import type * as Library from '@ai-sdk/mcp';
import { errorText, SetupError } from '../../protocol/errors.js';
import type { McpServer } from '../../sdk/plugins.js';
import { mcpFetch } from './http-fetch.js';
import { StdioTransport } from './stdio-transport.js';

export type ToolDefinition = Library.ListToolsResult['tools'][number];

export function loadMcpLibrary(): Promise<typeof Library> {
  return import('@ai-sdk/mcp').catch((error: unknown) => {
    throw new SetupError(
      `\`mcpServers\` needs the package @ai-sdk/mcp. Run \`npm install @ai-sdk/mcp@1\` for \`ai\` 6, or \`@2\` for \`ai\` 7. ${errorText(error)}`,
    );
  });
}

interface Listeners {
  onOutput: (line: string) => void;
  onEnd: (reason: string) => void;
}

/** One process of a server, or one HTTP session with it. */
export class Link {
  private calls = 0;
  private retired = false;

  private constructor(
    private readonly client: Library.MCPClient,
    /** The server has given an HTTP session, which it may forget. */
    readonly hasSession: boolean,
  ) {}

  get isBusy(): boolean {
    return this.calls > 0;
  }

  static async open(server: McpServer, signal: AbortSignal, listeners: Listeners): Promise<Link> {
    const { createMCPClient } = await loadMcpLibrary();
    let hasSession = false;
    const watchedFetch: typeof fetch = async (...request) => {
      const response = await mcpFetch(...request);
      hasSession ||= response.headers.has('mcp-session-id');
      return response;
    };
    const client = await createMCPClient({
      clientName: 'everturn',
      transport: await transportTo(server, listeners, watchedFetch),
      initializationOptions: { signal },
    });
    return new Link(client, hasSession);
  }

  async listTools(signal: AbortSignal): Promise<ToolDefinition[]> {
    const tools: ToolDefinition[] = [];
    let cursor: string | undefined;
    do {
      const page = await this.client.listTools({ params: { cursor }, options: { signal } });
      tools.push(...page.tools);
      cursor = page.nextCursor;
    } while (cursor);
    return tools;
  }

  async call(name: string, input: unknown, abortSignal: AbortSignal): Promise<unknown> {
    const tools = [{ name, inputSchema: { type: 'object' as const } }];
    const { execute } = this.client.toolsFromDefinitions({ tools })[name]!;
    this.calls++;
    try {
      return await execute(input, { abortSignal, toolCallId: '', messages: [] });
    } finally {
      if (--this.calls === 0 && this.retired) void this.close();
    }
  }

  /** Closes it once other sessions' calls have ended. */
  retire(): void {
    this.retired = true;
    if (this.calls === 0) void this.close();
  }

  close(): Promise<void> {
    return this.client.close().catch(() => {});
  }
}

async function transportTo(
  server: McpServer,
  { onOutput, onEnd }: Listeners,
  fetch: typeof mcpFetch,
): Promise<Library.MCPClientConfig['transport']> {
  if ('url' in server && server.url)
    return { type: 'http', url: server.url, headers: server.headers, fetch };
  const program = server as Exclude<McpServer, { url: string }>;
  if (process.platform !== 'win32') return new StdioTransport(program, onOutput, onEnd);
  // Windows has no process groups, and the library knows how to start a `.cmd` file.
  const { Experimental_StdioMCPTransport } = await import('@ai-sdk/mcp/mcp-stdio');
  return new Experimental_StdioMCPTransport(program);
}
