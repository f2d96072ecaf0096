import type { ServerResponse } from 'node:http';
import { KEEP_OPEN_MS } from '../../protocol/stream-headers.js';

/** Small enough that a slow but living reader drains one piece within the time limit. */
const PIECE_BYTES = 64 * 1024;

export interface StreamOptions {
  headers: Record<string, string>;
  /** Makes the frame that keeps a silent connection open. */
  keepOpen: () => string;
  slowReaderTimeoutMs: number;
}

/** `data` must hold no line break, as JSON text never does. */
export function frame(data: string, event?: string): string {
  return `${event ? `event: ${event}\n` : ''}data: ${data}\n\n`;
}

/** The number in a `Last-Event-ID` header. Anything else counts as none. */
export function cursorOf(header: string | undefined): number | undefined {
  return /^\d{1,15}$/.test(header ?? '') ? Number(header) : undefined;
}

/** Server-Sent Events that go no faster than their reader. */
export class EventStream {
  private readonly closing = new AbortController();
  private sending = false;

  constructor(
    private readonly res: ServerResponse,
    private readonly options: StreamOptions,
  ) {
    res.writeHead(200, {
      'Content-Type': 'text/event-stream',
      // These two keep compression and nginx from holding chunks back.
      'Cache-Control': 'no-cache, no-transform',
      'X-Accel-Buffering': 'no',
      ...options.headers,
    });
    res.write(': open\n\n');
    const keepAlive = setInterval(
      () => this.sending || res.writableEnded || res.write(options.keepOpen()),
      KEEP_OPEN_MS,
    );
    this.closed.addEventListener('abort', () => clearInterval(keepAlive));
    if (res.destroyed) this.closing.abort();
    res.once('close', () => this.closing.abort());
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  async send(frames: string[]): Promise<void> {
    const bytes = Buffer.from(frames.join(''));
    this.sending = true;
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      this.closed.throwIfAborted();
      if (!this.res.write(bytes.subarray(at, at + PIECE_BYTES))) await this.drained();
    }
    this.sending = false;
  }

  async end(lastFrames: string[] = []): Promise<void> {
    await this.send([...lastFrames, frame('[DONE]')]);
    this.res.end();
  }

  private drained(): Promise<void> {
    const { res } = this;
    return new Promise((resolve) => {
      const drop = setTimeout(() => res.destroy(), this.options.slowReaderTimeoutMs);
      const goOn = (): void => {
        clearTimeout(drop);
        res.off('drain', goOn).off('close', goOn);
        resolve();
      };
      res.on('drain', goOn).on('close', goOn);
    });
  }
}
