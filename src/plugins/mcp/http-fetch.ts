// The `fetch` for @ai-sdk/mcp's Streamable HTTP transport.
import type { JSONRPCMessage } from '@ai-sdk/mcp';
import { MAX_TOOL_RESULT_BYTES } from '../../protocol/limits.js';
import { brokenOff, cancellationOf } from './messages.js';

/** For a request whose answer does not matter. */
const FAREWELL_MS = 2_000;

export const mcpFetch: typeof fetch = async (url, init = {}) => {
  // The client drops what a server sends unasked, so a stream for it would only hold a socket.
  if (init.method === 'GET') return new Response(null, { status: 405 });
  const farewell = (body?: string): Promise<Response> =>
    fetch(url, { ...init, body, signal: AbortSignal.timeout(FAREWELL_MS) });
  if (typeof init.body !== 'string') return farewell();

  const message = JSON.parse(init.body) as JSONRPCMessage;
  const cancellation = cancellationOf(message);
  const cancel = (): void => void farewell(JSON.stringify(cancellation)).catch(() => {});
  const settle = (): void => init.signal?.removeEventListener('abort', cancel);
  if (cancellation) init.signal?.addEventListener('abort', cancel);

  const response = await fetch(url, init).catch((error: unknown) => {
    settle();
    throw error;
  });
  if (!response.body || !('id' in message)) return response;
  const isStream = response.headers.get('content-type')?.includes('text/event-stream');
  async function* body(
    chunks: AsyncIterable<Uint8Array>,
    id: string | number,
  ): AsyncGenerator<Uint8Array> {
    try {
      yield* bounded(chunks);
    } catch (error) {
      if (!isStream) throw error;
    } finally {
      settle();
    }
    // The client would wait on for a stream that has ended. After an answer, it ignores this one.
    if (isStream) yield Buffer.from(`\n\ndata: ${JSON.stringify(brokenOff(id))}\n\n`);
  }
  return new Response(body(response.body, message.id) as never, response);
};

async function* bounded(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let bytes = 0;
  for await (const chunk of chunks) {
    if ((bytes += chunk.length) > MAX_TOOL_RESULT_BYTES)
      throw new RangeError(`The answer is above the limit of ${MAX_TOOL_RESULT_BYTES} bytes.`);
    yield chunk;
  }
}
