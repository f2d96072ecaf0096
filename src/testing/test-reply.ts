import type { UIMessage, UIMessageChunk } from 'ai';
import { OutReader } from '../api/output/out-reader.js';
import type { SessionRef } from '../protocol/ids.js';
import { controlOf, type OutRecord } from '../protocol/out.js';
import { asToolPart, everturnMetadata, Reply, toolNameOf } from '../protocol/reply.js';
import type { Services } from '../storage/services.js';
import type { LogLine } from './kit-log.js';

/** A turn as it was when it was read. */
export interface TestReply<Message extends UIMessage = UIMessage> {
  /** `open`: the turn has not ended, as when a tool waits. */
  status: 'completed' | 'stopped' | 'failed' | 'open';
  /** Undefined for a turn without a reply, such as a refused one. */
  message: Message | undefined;
  /** The message's text parts, with an empty line between them. */
  text: string;
  toolCalls: TestToolCall[];
  /** What clients were sent in this turn. */
  chunks: UIMessageChunk[];
  /** `text` is what clients get, and `cause` what the log has. */
  error?: { text: string; code?: string; cause?: string };
}

export interface TestToolCall {
  toolCallId: string;
  toolName: string;
  state: string;
  input: unknown;
  output?: unknown;
  errorText?: string;
}

/** All that a session's `.out` holds now. */
export async function readOut(services: Services, session: SessionRef): Promise<OutRecord[]> {
  const reader = new OutReader(services, session, 0, true);
  const all: OutRecord[] = [];
  try {
    for (let read = await reader.read(); read.records.length > 0; read = await reader.read())
      all.push(...read.records);
    return all;
  } finally {
    reader.close();
  }
}

export function chunksIn(records: OutRecord[]): UIMessageChunk[] {
  return records.flatMap(({ kind, body }) =>
    kind === 'data' ? (JSON.parse(body) as UIMessageChunk) : [],
  );
}

/** `records` are those of one turn. */
export function replyFrom(records: OutRecord[], history: UIMessage[], log: LogLine[]): TestReply {
  const chunks = chunksIn(records);
  const ended = records.some((record) => controlOf(record) === 'turn-complete');
  const start = chunks.find((chunk) => chunk.type === 'start');
  const stored = history.find(({ id }) => id === start?.messageId);
  // A turn that answers tool calls continues a stored message.
  const message = ended && stored ? stored : start && Reply.from(chunks, stored).message;
  const parts = message?.parts ?? [];
  const failure = chunks.findLast((chunk) => chunk.type === 'error');
  const stopped = chunks.some(({ type }) => type === 'abort');
  const { id, code } = (message && everturnMetadata(message).error) ?? {};
  const cause = id && log.find(({ errorId }) => errorId === id)?.err?.message;
  return {
    status: !ended ? 'open' : failure ? 'failed' : stopped ? 'stopped' : 'completed',
    message,
    text: parts.flatMap((part) => (part.type === 'text' && part.text) || []).join('\n\n'),
    toolCalls: parts.flatMap((part) => {
      const call = asToolPart(part);
      if (!call) return [];
      const { toolCallId, state, input, output, errorText } = call;
      const result = errorText === undefined ? output !== undefined && { output } : { errorText };
      return { toolCallId, toolName: toolNameOf(call), state, input, ...result };
    }),
    chunks,
    ...(failure && { error: { text: failure.errorText, code, cause } }),
  };
}
