import { ServiceUnavailableError } from '../../protocol/errors.js';
import type { SessionRef } from '../../protocol/ids.js';
import type { OutRecord } from '../../protocol/out.js';
import { asOutage } from '../../storage/database.js';
import type { OutLog } from '../../storage/out-log.js';
import type { Services } from '../../storage/services.js';
import { findProgress, type Progress } from '../../storage/sessions.js';
import { readStoredOut } from '../../storage/stored-out.js';
import { Doorbell } from './doorbell.js';

/** After this much silence in a turn, the reader looks whether Redis has failed to tell it something. */
const LOOK_AGAIN_MS = 1_500;

type LiveRead = Awaited<ReturnType<OutLog['read']>>;

export interface OutRead {
  records: OutRecord[];
  /** Set when MongoDB was asked and had nothing new either. Null: the session is gone. */
  caughtUpWith?: Progress | null;
}

/**
 * Reads a session's `.out` in order: from Redis, and from MongoDB where Redis has dropped or lost
 * records. While the session is idle it asks neither.
 */
export class OutReader {
  /** The number that the log's next record gets, as far as is known. */
  tail = 0;
  private readonly bell: Doorbell;
  private lookAt: number;

  /** Without `lookFirst`, the records are expected in Redis. */
  constructor(
    private readonly services: Services,
    private readonly session: SessionRef,
    private cursor: number,
    lookFirst: boolean,
  ) {
    this.lookAt = lookFirst ? 0 : Date.now() + LOOK_AGAIN_MS;
    this.bell = new Doorbell(services.subscriber, session, (news) => {
      const wasIdle = this.lookAt === Infinity;
      if (news !== 'out') this.lookWithin(news === 'stored' ? 0 : LOOK_AGAIN_MS);
      return news !== 'in' || wasIdle;
    });
  }

  /** What there is now. */
  async read(): Promise<OutRead> {
    for (;;) {
      const live = await this.fromRedis();
      if (live?.records.length) return this.take(live);
      if (live?.state !== 'behind' && Date.now() < this.lookAt) return { records: [] };
      try {
        const stored = await this.fromMongo(live);
        if (stored) return stored;
      } catch (error) {
        if (!asOutage(error)) throw error;
        this.lookAt = Date.now() + LOOK_AGAIN_MS;
        return { records: [] };
      }
    }
  }

  /** Until there may be more to read, but for no longer than `maxMs`, or until `wake`. */
  async wait(maxMs = LOOK_AGAIN_MS): Promise<void> {
    await this.bell.wait(Math.min(maxMs, this.lookAt - Date.now()));
  }

  wake(): void {
    this.bell.ring();
  }

  close(): void {
    this.bell.close();
  }

  private lookWithin(ms: number): void {
    this.lookAt = Math.min(this.lookAt, Date.now() + ms);
  }

  private take({ records, seq, state }: LiveRead): OutRead {
    this.cursor = records.at(-1)!.seq + 1;
    this.tail = seq;
    if (this.lookAt > Date.now()) this.lookAt = Date.now() + LOOK_AGAIN_MS;
    if (state === 'more') this.wake();
    return { records };
  }

  /** Undefined when the cursor has moved over numbers that have no records. */
  private async fromMongo(live: LiveRead | undefined): Promise<OutRead | undefined> {
    const { db } = this.services;
    // News that comes during the look asks for another.
    this.lookAt = Infinity;
    const progress = await findProgress(db, this.session);
    if (!progress) return { records: [], caughtUpWith: null };
    const logStart = live?.state === 'behind' ? live.seq : undefined;
    const { records, upTo } = await readStoredOut(db, progress, this.cursor, logStart);
    if (upTo <= this.cursor) {
      if (progress.running || !live) this.lookWithin(LOOK_AGAIN_MS);
      return { records, caughtUpWith: progress };
    }

    this.lookAt = 0;
    this.wake();
    // Records that have just been written reach Redis in order, and MongoDB in any.
    const fresh = live?.state === 'current' ? await this.fromRedis() : undefined;
    if (fresh?.records.length) return this.take(fresh);
    this.cursor = upTo;
    this.tail = Math.max(this.tail, upTo, progress.session.outNext);
    return records.length > 0 ? { records } : undefined;
  }

  /** Undefined while Redis is away. */
  private async fromRedis(): Promise<LiveRead | undefined> {
    try {
      return await this.services.out.read(this.session, this.cursor);
    } catch (error) {
      if (!(error instanceof ServiceUnavailableError)) throw error;
      this.lookWithin(LOOK_AGAIN_MS);
      return undefined;
    }
  }
}
