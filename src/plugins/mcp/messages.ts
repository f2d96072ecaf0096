// What @ai-sdk/mcp leaves unsaid when a call ends early.
import type { JSONRPCMessage } from '@ai-sdk/mcp';

/** From the range that JSON-RPC leaves to applications. No server sends it. */
export const BROKEN_OFF = -1_000_001;

/** Tells the server to give up a tool call. Undefined for any other message. */
export function cancellationOf(message: JSONRPCMessage): JSONRPCMessage | undefined {
  if (!('method' in message && 'id' in message) || message.method !== 'tools/call') return;
  return { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: message.id } };
}

export function brokenOff(id: string | number): JSONRPCMessage {
  return { jsonrpc: '2.0', id, error: { code: BROKEN_OFF, message: 'The answer broke off.' } };
}
