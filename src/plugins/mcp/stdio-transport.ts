// The transport of @ai-sdk/mcp signals only the first process, and only on a clean close. A server
// behind `npx`, or one whose worker is killed, would stay.
import { spawn, type ChildProcess, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { JSONRPCMessage, MCPTransport } from '@ai-sdk/mcp';
import { MAX_TOOL_RESULT_BYTES } from '../../protocol/limits.js';
import type { McpStdioServer } from '../../sdk/plugins.js';
import { cancellationOf } from './messages.js';

const INHERITED = ['HOME', 'LOGNAME', 'PATH', 'SHELL', 'TERM', 'USER'];
/** Its input closes however the worker ends, `kill -9` included. */
const END_GROUP = 'read _; kill -TERM -$1 && sleep 2 && kill -KILL -$1';
const LOGGED_CHARS = 2_000;

export class StdioTransport implements MCPTransport {
  onclose?: () => void;
  onmessage?: (message: JSONRPCMessage) => void;
  private child: ChildProcessWithoutNullStreams | undefined;
  private watcher: ChildProcess | undefined;

  /** `onOutput` gets each line that is no message. */
  constructor(
    private readonly server: McpStdioServer,
    private readonly onOutput: (line: string) => void,
    private readonly onEnd: (reason: string) => void,
  ) {}

  async start(): Promise<void> {
    const { command, args = [], cwd } = this.server;
    const inherited = Object.fromEntries(INHERITED.map((name) => [name, process.env[name]]));
    const env = { ...inherited, ...this.server.env };
    const child = spawn(command, args, { cwd, env, detached: true });
    await once(child, 'spawn');
    this.child = child;
    this.watcher = spawn('/bin/sh', ['-c', END_GROUP, 'sh', String(child.pid)], {
      env: inherited,
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    for (const one of [child, this.watcher]) {
      one.on('error', () => {}).unref();
      // An idle server must not keep a script from ending.
      for (const pipe of one.stdio) (pipe as Socket | null)?.on('error', () => {}).unref();
    }
    // What it has started may hold its output open.
    child.on('exit', () => this.watcher?.stdin?.end());
    child.on('close', (code, signal) => this.end(`Its process has ended with ${signal ?? code}.`));

    let lineBytes = 0;
    child.stdout.on('data', (chunk: Buffer) => {
      lineBytes = chunk.includes('\n') ? 0 : lineBytes + chunk.length;
      if (lineBytes <= MAX_TOOL_RESULT_BYTES) return;
      child.stdout.destroy();
      this.end(`It sent a message above the limit of ${MAX_TOOL_RESULT_BYTES} bytes.`);
    });
    createInterface(child.stdout).on('line', (line) => this.receive(line));
    createInterface(child.stderr).on('line', (line) => this.onOutput(line.slice(0, LOGGED_CHARS)));
  }

  send(message: JSONRPCMessage, options?: { signal?: AbortSignal }): Promise<void> {
    const write = (one: object): unknown => this.child?.stdin.write(`${JSON.stringify(one)}\n`);
    const cancellation = cancellationOf(message);
    if (cancellation) options?.signal?.addEventListener('abort', () => write(cancellation));
    write(message);
    return Promise.resolve();
  }

  close(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    child?.stdin.end();
    this.watcher?.stdin?.end();
    // An image without a shell has no watcher.
    if (this.watcher?.pid === undefined) child?.kill();
    this.onclose?.();
    return Promise.resolve();
  }

  private end(reason: string): void {
    if (!this.child) return;
    this.onEnd(reason);
    void this.close();
  }

  private receive(line: string): void {
    let message: JSONRPCMessage | undefined;
    try {
      message = JSON.parse(line) as JSONRPCMessage;
      if (message?.jsonrpc === '2.0') return this.onmessage?.(message);
    } catch {
      // The client throws on an answer to a call that it has given up.
      if (message) return;
    }
    this.onOutput(line.slice(0, LOGGED_CHARS));
  }
}
