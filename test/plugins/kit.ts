import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { Plugins, withMcpTools } from '../../src/plugins/index.js';
import { defineAgent } from '../../src/sdk/index.js';
import { Arrivals } from '../support/arrivals.js';
import { useSharedStack } from '../support/stack.js';
import { createServer, say } from './mcp-server.js';

const here = (name: string) => fileURLToPath(new URL(name, import.meta.url));
export const AGENTS_FILE = here('agents.ts');
export const STDIO = { command: process.execPath, args: [here('mcp-server.js')] };
export const usePluginStack = () => useSharedStack(AGENTS_FILE);

/** The SDK's server over Streamable HTTP, with sessions. The test answers the tools in `more`. */
export class HttpServer {
  readonly calls = new Arrivals<{ name: string; signal: AbortSignal; answer(text: string): void }>(
    'an MCP call',
  );
  /** `away` refuses every request, `quoting` does so with its credential, and `silent` answers none. */
  mode: 'up' | 'away' | 'silent' | 'quoting' = 'up';
  /** The methods of unanswered requests that the client has left. */
  readonly givenUp: string[] = [];
  opened = 0;
  authorization: string | undefined;
  url = '';
  readonly sessions = new Map<string, StreamableHTTPServerTransport>();
  private readonly http = createHttpServer(async (req, res) => {
    this.authorization = req.headers.authorization;
    if (this.mode === 'silent') {
      const message = (await json(req).catch(() => ({}))) as { method: string };
      return void res.on('close', () => this.givenUp.push(message.method));
    }
    if (this.mode === 'away') return void res.writeHead(503).end();
    if (this.mode === 'quoting') return void res.writeHead(401).end(`Bad ${this.authorization}`);
    const id = req.headers['mcp-session-id'] as string | undefined;
    const transport = id ? this.sessions.get(id) : await this.open();
    if (transport) await transport.handleRequest(req, res);
    else res.writeHead(404).end();
  });

  constructor(
    public more: string[] = [],
    private readonly enableJsonResponse = false,
  ) {}

  async start() {
    await once(
      this.http.listen(this.url ? Number(new URL(this.url).port) : 0, '127.0.0.1'),
      'listening',
    );
    this.url = `http://127.0.0.1:${(this.http.address() as AddressInfo).port}/mcp`;
    return this;
  }

  async stop() {
    this.sessions.clear();
    this.http.closeAllConnections();
    await new Promise((resolve) => this.http.close(resolve));
  }

  private async open() {
    const transport = new StreamableHTTPServerTransport({
      enableJsonResponse: this.enableJsonResponse,
      sessionIdGenerator: randomUUID,
      onsessioninitialized: (id) => void (this.opened++, this.sessions.set(id, transport)),
      onsessionclosed: (id) => void this.sessions.delete(id),
    });
    const onCall = (name, signal) =>
      new Promise((resolve) =>
        this.calls.arrive({ name, signal, answer: (text) => resolve(say(text)) }),
      );
    await createServer(this.more, onCall).connect(transport);
    return transport;
  }
}

/** Plug-ins in the test's own process, with all that a test opens closed after it. */
export function usePlugins() {
  const cleanUps: (() => unknown)[] = [];
  const kit = {
    logs: [] as Record<string, unknown>[],
    plugins: undefined as unknown as Plugins,
    equip: (settings: object) =>
      kit.plugins.equip(defineAgent({ id: 'a', model: 'none', ...settings })),
    toolsOf: async (settings: object) =>
      (await withMcpTools(await kit.equip(settings))).tools ?? {},
    async serve(...options: ConstructorParameters<typeof HttpServer>) {
      const server = await new HttpServer(...options).start();
      cleanUps.push(() => server.stop());
      return server;
    },
    folderWith(files: Record<string, string | Buffer>) {
      const folder = mkdtempSync(join(tmpdir(), 'everturn-skills-'));
      cleanUps.push(() => rmSync(folder, { recursive: true }));
      for (const [path, content] of Object.entries(files)) {
        mkdirSync(dirname(join(folder, path)), { recursive: true });
        writeFileSync(join(folder, path), content);
      }
      return folder;
    },
  };
  beforeEach(() => {
    const write = (fields: object, msg: string) => kit.logs.push({ ...fields, msg });
    kit.logs = [];
    kit.plugins = new Plugins({ info: write, warn: write });
  });
  afterEach(async () => {
    await kit.plugins.close();
    for (const cleanUp of cleanUps.splice(0)) await cleanUp();
  });
  return kit;
}

export const run = (tool, input = {}, abortSignal?: AbortSignal) =>
  tool.execute(input, { toolCallId: 'call', messages: [], abortSignal });

export const textIn = (result) => result.content[0].text;

/** An ended process stays as a zombie where nothing reaps orphans. */
export function isRunning(pid: number) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
