import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';

export interface ToolCall {
  name: string;
  input: unknown;
  idempotencyKey: string;
  attempt: number;
  chatId: string;
  tenant: string;
  claims: unknown;
  clientData: unknown;
  /** The roles of the messages that the tool was given. */
  roles: string[];
  /** The tool hung up before it had an answer. */
  aborted: boolean;
  return(output: unknown): void;
  throw(message: string, options?: { kind?: 'final' | 'retryable'; retryAfterMs?: number }): void;
}

/** The outside world of the test agents' tools: each request to it is one side effect. */
export async function startToolServer(onCall: (call: ToolCall) => unknown) {
  const server = createServer(async (req, res) => {
    const body = await json(req).catch(() => undefined);
    if (!body) return;
    const call: ToolCall = {
      ...(body as ToolCall),
      aborted: false,
      return: (output) => void res.end(JSON.stringify({ output })),
      throw: (error, options) => void res.end(JSON.stringify({ error, ...options })),
    };
    res.on('close', () => (call.aborted = !res.writableEnded));
    onCall(call);
  });
  // A worker that wakes from a freeze would send on a socket that has been closed meanwhile.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}
