import {
  readUIMessageStream,
  simulateReadableStream,
  type UIMessage,
  type UIMessageChunk,
} from 'ai';
import { EventSourceParserStream } from 'eventsource-parser/stream';
import type { Evidence } from './evidence.js';
import type { Gateway } from './gateway.js';
import { liveOutputIn } from './live-output.js';

interface WireRecord {
  seq_num: number;
  body: string;
  headers: [string, string][];
}

/** Reads a chat's `.out` by cursor until it has all of `replies`, and notes each turn as a view. */
export async function readLog(
  chat: string,
  gateway: Gateway,
  evidence: Evidence,
  /** Undefined while the chat goes on. */
  replies: () => UIMessage[] | undefined,
) {
  const openedAt = Date.now();
  let cursor = -1;
  const read = new Map<string | undefined, UIMessage>();
  const lacking = () =>
    replies()?.filter(({ id, parts }) => (read.get(id)?.parts.length ?? -1) < parts.length);
  let chunks: { seq: number; chunk: UIMessageChunk }[] = [];

  async function take({ seq_num: seq, body, headers }: WireRecord) {
    if (seq <= cursor) evidence.badAnswers.push(`.out of ${chat} gave ${seq} after ${cursor}`);
    cursor = seq;
    const { 'trigger-control': control, 'lost-after': lostAfter } = Object.fromEntries(headers);
    if (body) chunks.push({ seq, chunk: JSON.parse(body).data });
    if (control === 'output-lost') chunks = chunks.filter((kept) => kept.seq <= Number(lostAfter));
    // A message that another turn has taken in has no chunks.
    if (control !== 'turn-complete' || chunks.length === 0) return;
    const start = chunks.map(({ chunk }) => chunk).find((chunk) => chunk.type === 'start');
    const liveOutput = chunks.map(({ chunk }) => liveOutputIn(chunk)).join('');
    const stream = simulateReadableStream({
      chunks: chunks.splice(0).map(({ chunk }) => chunk),
      initialDelayInMs: null,
      chunkDelayInMs: null,
    });
    // After a decision, a turn continues the message of an earlier one.
    let message = read.get(start?.messageId);
    for await (message of readUIMessageStream({ stream, message }));
    if (message) read.set(message.id, message);
    evidence.views.push({
      chat,
      message: JSON.parse(JSON.stringify(message)),
      end: 'whole',
      liveOutput,
      openedAt,
      closedAt: Date.now(),
    });
  }

  await gateway.insist(0, async (route) => {
    const headers = {
      'last-event-id': String(cursor),
      'timeout-seconds': '2',
      ...(replies() && { 'x-peek-settled': '1' }),
    };
    try {
      const response = await gateway.fetch(route, `/realtime/v1/sessions/${chat}/out`, {
        headers,
        signal: gateway.timeUp,
      });
      let ended = false;
      for await (const { event, data } of response
        .body!.pipeThrough(new TextDecoderStream())
        .pipeThrough(new EventSourceParserStream())) {
        ended = data === '[DONE]';
        if (event === 'batch') for (const record of JSON.parse(data).records) await take(record);
      }
      return (
        (ended && response.headers.has('x-session-settled') && lacking()?.length === 0) || undefined
      );
    } catch {
      // The API process has died, and the other one takes over.
    }
  });
  for (const { id } of lacking() ?? [])
    evidence.badAnswers.push(`.out of ${chat} lacks all or the end of ${id}`);
}
