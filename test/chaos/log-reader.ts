import {
  readUIMessageStream,
  simulateReadableStream,
  type UIMessage,
  type UIMessageChunk,
} from 'ai';
import { EventSourceParserStream } from 'eventsource-parser/stream';
import type { Evidence } from './evidence.js';
import type { Gateway } from './gateway.js';

interface WireRecord {
  seq_num: number;
  body: string;
  headers: [string, string][];
}

/** Reads a chat's `.out` by cursor until `turns` says how many to expect, and notes each as a view. */
export async function readLog(
  chat: string,
  gateway: Gateway,
  evidence: Evidence,
  turns: () => number | undefined,
) {
  const openedAt = Date.now();
  let cursor = -1;
  let completed = 0;
  let chunks: { seq: number; chunk: UIMessageChunk }[] = [];

  async function take({ seq_num: seq, body, headers }: WireRecord) {
    if (seq <= cursor) evidence.badAnswers.push(`.out of ${chat} gave ${seq} after ${cursor}`);
    cursor = seq;
    const { 'trigger-control': control, 'lost-after': lostAfter } = Object.fromEntries(headers);
    if (body) chunks.push({ seq, chunk: JSON.parse(body).data });
    if (control === 'output-lost') chunks = chunks.filter((kept) => kept.seq <= Number(lostAfter));
    if (control !== 'turn-complete') return;
    completed++;
    const stream = simulateReadableStream({
      chunks: chunks.splice(0).map(({ chunk }) => chunk),
      initialDelayInMs: null,
      chunkDelayInMs: null,
    });
    let message: UIMessage | undefined;
    for await (message of readUIMessageStream({ stream }));
    evidence.views.push({
      chat,
      message: JSON.parse(JSON.stringify(message)),
      end: 'whole',
      openedAt,
      closedAt: Date.now(),
    });
  }

  await gateway.insist(0, async (route) => {
    const expected = turns();
    const headers = {
      'last-event-id': String(cursor),
      'timeout-seconds': '2',
      ...(expected !== undefined && { 'x-peek-settled': '1' }),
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
        (ended && response.headers.has('x-session-settled') && completed >= expected!) || undefined
      );
    } catch {
      // The API process has died, and the other one takes over.
    }
  });
  if (completed !== turns())
    evidence.badAnswers.push(`.out of ${chat} ended ${completed} of ${turns()} turns`);
}
