// Each part of a model's stream passes a dozen of the AI SDK's streams, and then Redis, MongoDB and
// a browser's renderer. When a backlog of words arrives at once, one part does for many.

/** Ordinary streams bring fewer deltas than this in one packet, and so keep their own. */
const BURST = 8;
const MAX_JOINED_CHARS = 4_096;

interface Delta {
  type: 'text-delta' | 'reasoning-delta';
  id: string;
  delta: string;
}

function asDelta(part: unknown): Delta | undefined {
  const { type, delta, providerMetadata } = part as Delta & { providerMetadata?: unknown };
  const isProse = type === 'text-delta' || type === 'reasoning-delta';
  return isProse && typeof delta === 'string' && !providerMetadata ? (part as Delta) : undefined;
}

/** No text is held for longer than the turn of the event loop that brought it. */
export function withBurstsJoined<Part>(stream: ReadableStream<Part>): ReadableStream<Part> {
  const reader = stream.getReader();
  let held: Delta | undefined;
  let inThisTick = 0;
  let isCancelled = false;

  async function pull(out: ReadableStreamDefaultController): Promise<void> {
    const release = (): void => {
      if (held && !isCancelled) out.enqueue(held);
      held = undefined;
    };
    for (;;) {
      const { done, value } = await reader.read().catch((error: unknown) => {
        release();
        throw error;
      });
      const delta = done ? undefined : asDelta(value);
      if (delta && inThisTick++ === 0) setImmediate(() => ((inThisTick = 0), release()));
      const fits = held && held.delta.length < MAX_JOINED_CHARS;
      if (fits && held!.type === delta?.type && held!.id === delta.id) {
        held!.delta += delta.delta;
        continue;
      }
      release();
      if (isCancelled) return;
      if (done) return out.close();
      if (!delta || inThisTick <= BURST) return out.enqueue(value);
      held = { ...delta };
    }
  }

  return new ReadableStream<Part>(
    {
      pull,
      cancel(reason) {
        isCancelled = true;
        return reader.cancel(reason);
      },
    },
    { highWaterMark: 0 },
  );
}
