import { setImmediate } from 'node:timers/promises';
import { controlEntry, LOST_AFTER_HEADER, type OutEntry, type OutRecord } from '../protocol/out.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { loadSegment } from '../storage/segments.js';
import { raiseOutFloor } from '../storage/sessions.js';
import { outsideRecords } from '../storage/stored-out.js';
import { confirmClaim } from '../storage/turns.js';
import type { Attempt } from './attempt.js';

const MAX_BATCH_ENTRIES = 500;

/** Carries a step's output to `.out`: an entry at once, or batched behind the write in flight. */
export class OutSender {
  /** The turn's records since its last commit, from this attempt and earlier ones. */
  records: OutRecord[] = [];
  private readonly failure = new AbortController();
  private readonly queue: OutEntry[] = [];
  private sending: Promise<void> | undefined;
  private batches = 0;
  private next = 0;

  constructor(private readonly attempt: Attempt) {}

  /** Aborts when nothing more can be written, as when a newer attempt has taken over. */
  get failed(): AbortSignal {
    return this.failure.signal;
  }

  /** Fences off earlier attempts, and takes over what they have shown. */
  async open(session: SessionRecord, record: TurnRecord, failedAttempts: number): Promise<void> {
    const { runtime, claim, persist, heartbeatTimeoutMs, startedAt } = this.attempt;
    const committed = record.segment?.last ?? session.lastTurn?.outSeq ?? -1;
    const exact = !record.segment && failedAttempts === 0 && !session.outWriters?.length;
    const { state, seq, records } = await persist(() =>
      runtime.out.open(claim, { from: committed + 1, floor: session.outNext, exact }),
    );
    this.next = seq;
    this.records = records.filter(({ turn }) => turn === claim.turn);
    // After a freeze the turn may be long over, with no log left to say so.
    if (Date.now() - startedAt > heartbeatTimeoutMs / 2)
      await persist(() => confirmClaim(runtime.db, claim));
    if (state === 'open') return;

    const { shown } = record.retry;
    if (shown) {
      const stored = await persist(() => loadSegment(runtime.db, shown));
      this.records = [...stored.records, ...this.records.filter(({ seq }) => seq > shown.last)];
    }
    await this.restore(
      [],
      failedAttempts > 0 ? (this.records.at(-1)?.seq ?? committed) : undefined,
    );
  }

  write(entry: OutEntry): void {
    if (this.failed.aborted) return;
    this.queue.push(entry);
    this.sending ??= this.drain();
  }

  /** Resolves when every entry written so far is in the log. */
  async flush(): Promise<void> {
    while (this.sending) await this.sending;
    this.failed.throwIfAborted();
  }

  /** Numbers the turn's last entries without showing them, so that they can be stored first. */
  async reserve(entries: OutEntry[]): Promise<OutRecord[]> {
    await this.flush();
    const at = await this.append([], true);
    return this.keep(entries, this.next, at);
  }

  private async drain(): Promise<void> {
    try {
      // One packet from the model makes several chunks, which then go together.
      await setImmediate();
      while (this.queue.length > 0) await this.append(this.queue.splice(0, MAX_BATCH_ENTRIES));
    } catch (error) {
      this.failure.abort(error);
    } finally {
      this.sending = undefined;
    }
  }

  /** Returns the time of the write. */
  private async append(entries: OutEntry[], seal = false): Promise<number> {
    const { runtime, claim, persist } = this.attempt;
    const batch = { lane: 'step', number: this.batches++, expectedNext: this.next, entries, seal };
    let tries = 0;
    const { state, seq, at } = await persist(() => (tries++, runtime.out.append(claim, batch)));
    if (state === 'ok') {
      this.keep(entries, seq, at);
      return at;
    }
    // An earlier try may have reached viewers, under numbers that only the lost log knew.
    const restored = await this.restore(
      entries,
      tries > 1 && entries.length > 0 ? this.next - 1 : undefined,
    );
    if (restored && !seal) return Date.now();
    return this.append(restored ? [] : entries, seal);
  }

  private keep(entries: OutEntry[], first: number, at: number): OutRecord[] {
    const { turn } = this.attempt.claim;
    const records = entries.map((entry, index) => ({ ...entry, seq: first + index, at, turn }));
    this.records.push(...records);
    this.next = first + entries.length;
    return records;
  }

  /**
   * True when `unconfirmed` is in the log now, under the numbers that a viewer may have seen.
   * Otherwise the log says that whatever viewers have seen above `lostAfter` is void.
   */
  private async restore(unconfirmed: OutEntry[], lostAfter: number | undefined): Promise<boolean> {
    const { runtime, persist, claim, log } = this.attempt;
    const { db, out } = runtime;
    // Redis has forgotten the fence, so MongoDB must vouch for this attempt.
    await persist(() => confirmClaim(db, claim));
    const { floor, hadWriters } = await persist(() => raiseOutFloor(db, claim));
    log.info('Redis has restarted or dropped the output log; writing it again');
    const from = this.records[0]?.seq ?? (unconfirmed.length > 0 ? this.next : floor);
    const outside = await persist(() => outsideRecords(db, claim, from));
    const undisturbed = !hadWriters && outside.every(({ seq }) => seq < this.next);
    const kept = unconfirmed.length > 0 && undisturbed;
    if (kept) this.keep(unconfirmed, this.next, Date.now());
    // In the same write, because the next attempt cannot tell a restored log from one never lost.
    const notice =
      kept || lostAfter === undefined
        ? []
        : [controlEntry('output-lost', { [LOST_AFTER_HEADER]: lostAfter })];
    this.keep(notice, floor, Date.now());
    const records = [...this.records, ...outside].sort((a, b) => a.seq - b.seq);
    const next = this.next;
    this.next = (await persist(() => out.restore(claim, next, records))).seq;
    return kept;
  }
}
