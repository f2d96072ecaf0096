import { setMaxListeners } from 'node:events';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { Batcher } from '../storage/batcher.js';
import { asOutage, type Database } from '../storage/database.js';
import { RequestStore } from '../storage/request-parts.js';
import { saveSpans, type SpanWrite } from '../storage/spans.js';
import { addToStats, type CountedTurn } from '../storage/stats.js';

const MAX_PENDING = 2_000;
const OUTAGE_RETRY_MS = 2_000;
const OUTAGE_TRIES = 15;
const CLOSE_TIMEOUT_MS = 2_000;

/** Writes timelines and sums beside the turns, which neither wait for it nor hear of its faults. */
export class Recorder {
  /** Undefined when no requests are kept. */
  readonly requests: RequestStore | undefined;
  readonly spans: Batcher<SpanWrite>;
  readonly stats: Batcher<CountedTurn>;
  private readonly pending = new Set<Promise<void>>();
  private readonly closing = new AbortController();

  constructor(db: Database, requestRetentionMs: number) {
    // In an outage every pending write listens, and Node would warn of a leak outside the JSON log.
    setMaxListeners(MAX_PENDING, this.closing.signal);
    this.spans = new Batcher((writes) => saveSpans(db, writes));
    this.stats = new Batcher((turns) => addToStats(db, turns));
    if (requestRetentionMs > 0) this.requests = new RequestStore(db, requestRetentionMs);
  }

  /** `write` must be safe to repeat, as it is during a short outage. */
  record(log: Logger, write: () => Promise<unknown>): void {
    if (this.pending.size >= MAX_PENDING) return log.debug('too much to record; dropping some');
    const written = this.patiently(write)
      .catch((err: unknown) => {
        // Outages are reported by the work that waits for them.
        const level = asOutage(err) || this.closing.signal.aborted ? 'debug' : 'warn';
        log[level]({ err }, 'could not record the timeline');
      })
      .finally(() => this.pending.delete(written));
    this.pending.add(written);
  }

  /** Gives the writes under way a moment to finish. */
  async close(): Promise<void> {
    this.closing.abort();
    const late = sleep(CLOSE_TIMEOUT_MS, undefined, { ref: false });
    await Promise.race([Promise.all(this.pending), late]);
  }

  private async patiently(write: () => Promise<unknown>): Promise<void> {
    await setImmediate();
    for (let tries = 1; ; tries++) {
      try {
        return void (await write());
      } catch (error) {
        if (!asOutage(error) || tries === OUTAGE_TRIES) throw error;
        await sleep(OUTAGE_RETRY_MS, undefined, { signal: this.closing.signal });
      }
    }
  }
}
