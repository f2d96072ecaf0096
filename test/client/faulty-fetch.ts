interface Cut {
  /** Each stream ends after this many frames that move a client's cursor on… */
  afterBatches?: number;
  /** …or the first stream after this many frames of any kind. */
  firstAfterFrames?: number;
  /** Ends as if the server had finished, not with an error. */
  cleanly?: boolean;
  onRequest?: (url: string, init: RequestInit) => void;
}

/** A `fetch` whose event streams break off. */
export function cuttingFetch({
  afterBatches = Infinity,
  firstAfterFrames = Infinity,
  cleanly,
  onRequest,
}: Cut) {
  let streams = 0;
  return async (url: string, init: RequestInit) => {
    onRequest?.(url, init);
    const response = await fetch(url, init);
    if (response.headers.get('content-type') !== 'text/event-stream') return response;
    let framesLeft = streams++ === 0 ? firstAfterFrames : Infinity;
    let batchesLeft = afterBatches;

    async function* frames() {
      let rest = '';
      for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
        const whole = (rest + text).split('\n\n');
        rest = whole.pop()!;
        for (const frame of whole) {
          const isCut = framesLeft-- <= 0 || batchesLeft <= 0;
          yield Buffer.from(isCut ? frame.slice(0, 9) : `${frame}\n\n`);
          if (isCut && cleanly) return;
          if (isCut) throw new TypeError('terminated');
          if (/^event: (batch|cursor)/.test(frame)) batchesLeft--;
        }
      }
    }
    const source = frames();
    const body = new ReadableStream(
      {
        pull: (controller) =>
          source
            .next()
            .then(({ done, value }) => (done ? controller.close() : controller.enqueue(value))),
        cancel: () => void source.return().catch(() => {}),
      },
      { highWaterMark: 0 },
    );
    return new Response(body, response);
  };
}
