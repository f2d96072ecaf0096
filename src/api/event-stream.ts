import type { ServerResponse } from 'node:http';

/** Proxies cut a connection that is silent for long, commonly after 60 s. */
const KEEP_ALIVE_MS = 10_000;

/** Small enough that a slow but living reader drains one piece within the time limit. */
const PIECE_BYTES = 64 * 1024;

/** A UI message stream over Server-Sent Events, which goes no faster than its reader. */
export class EventStream {
  private readonly closing = new AbortController();
  private sending = false;

  constructor(
    private readonly res: ServerResponse,
    private readonly slowReaderTimeoutMs: number,
  ) {
    res.writeHead(200, {
      'Content-Type': 'text/event-stream',
      // These two keep compression and nginx from holding chunks back.
      'Cache-Control': 'no-cache, no-transform',
      'X-Accel-Buffering': 'no',
      'X-Vercel-AI-UI-Message-Stream': 'v1',
    });
    res.write(': open\n\n');
    const keepAlive = setInterval(
      () => this.sending || res.writableEnded || res.write(': alive\n\n'),
      KEEP_ALIVE_MS,
    );
    this.closed.addEventListener('abort', () => clearInterval(keepAlive));
    if (res.destroyed) this.closing.abort();
    res.once('close', () => this.closing.abort());
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  /** Each event is JSON text, which never holds a line break. */
  async send(events: string[]): Promise<void> {
    const bytes = Buffer.from(events.map((data) => `data: ${data}\n\n`).join(''));
    this.sending = true;
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      this.closed.throwIfAborted();
      if (!this.res.write(bytes.subarray(at, at + PIECE_BYTES))) await this.drained();
    }
    this.sending = false;
  }

  async end(): Promise<void> {
    await this.send(['[DONE]']);
    this.res.end();
  }

  private drained(): Promise<void> {
    const { res } = this;
    return new Promise((resolve) => {
      const drop = setTimeout(() => res.destroy(), this.slowReaderTimeoutMs);
      const goOn = (): void => {
        clearTimeout(drop);
        res.off('drain', goOn).off('close', goOn);
        resolve();
      };
      res.on('drain', goOn).on('close', goOn);
    });
  }
}
