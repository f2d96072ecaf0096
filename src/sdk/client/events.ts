import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { KEEP_OPEN_MS } from '../../protocol/stream-headers.js';
import type { Http, Request } from './http.js';
import { backOffMs, onPageChange, pause } from './waiting.js';

/** The server writes something every KEEP_OPEN_MS, so a longer silence is a dead connection. */
const SILENCE_MS = 3 * KEEP_OPEN_MS;

/** A connection that lasted this long was a good one, even if it had nothing to tell. */
const STEADY_MS = 1_000;

export type Event =
  EventSourceMessage | { event: 'connected'; data?: undefined; response: Response };

/**
 * The events of one connection after another, until the caller leaves or `signal` aborts. Each
 * begins with `connected`. `next` makes the request for the one after a connection has ended.
 */
export async function* eventsAcrossConnections(
  http: Http,
  first: Response,
  next: () => Request,
  signal: AbortSignal | undefined,
): AsyncGenerator<Event> {
  let response = first;
  try {
    for (let shortOnes = 0; ;) {
      const openedAt = Date.now();
      yield { event: 'connected', response };
      yield* eventsOf(response, signal);
      signal?.throwIfAborted();
      shortOnes = Date.now() - openedAt > STEADY_MS ? 0 : shortOnes + 1;
      if (shortOnes > 1) {
        http.report('reconnecting');
        await pause(backOffMs(shortOnes - 1), signal);
      }
      response = await http.open({ ...next(), signal, endless: true });
    }
  } finally {
    if (!response.body?.locked) response.body?.cancel().catch(() => {});
  }
}

/** Ends when the connection does, in whatever way. */
async function* eventsOf(
  { body }: Response,
  signal: AbortSignal | undefined,
): AsyncGenerator<EventSourceMessage> {
  if (!body || signal?.aborted) return;
  const reader = body.getReader();
  const hangUp = (): void => void reader.cancel().catch(() => {});
  let waitingSince = Infinity;
  // A page's timers stand still while its device sleeps.
  const stopWatching = onPageChange(() => Date.now() - waitingSince > 2 * KEEP_OPEN_MS && hangUp());
  signal?.addEventListener('abort', hangUp);

  const decoder = new TextDecoder();
  const events: EventSourceMessage[] = [];
  const parser = createParser({ onEvent: (event) => events.push(event) });
  try {
    for (;;) {
      waitingSince = Date.now();
      const silence = setTimeout(hangUp, SILENCE_MS);
      const read = await reader.read().catch(() => undefined);
      clearTimeout(silence);
      waitingSince = Infinity;
      if (!read || read.done) return;
      parser.feed(decoder.decode(read.value, { stream: true }));
      for (const event of events.splice(0)) {
        if (signal?.aborted) return;
        yield event;
      }
    }
  } finally {
    stopWatching();
    signal?.removeEventListener('abort', hangUp);
    hangUp();
  }
}
