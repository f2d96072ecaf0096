import type { UIMessageChunk } from 'ai';
import type { Batch, OutWriter } from '../storage/out-log.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import type { Segment } from '../storage/segments.js';
import { raiseOutFloor } from '../storage/sessions.js';
import { confirmClaim } from '../storage/turns.js';
import type { Attempt } from './attempt.js';
import { Draft } from './draft.js';

const MAX_BATCH_CHUNKS = 500;

/** Carries a step's draft to `.out`: a chunk at once, or batched behind the write in flight. */
export class OutSender {
  readonly draft: Draft;
  private readonly writer: OutWriter;
  private readonly failure = new AbortController();
  private queue: string[] = [];
  private sending: Promise<void> | undefined;
  private batches = 0;
  private next = 0;
  private completed = false;

  constructor(
    private readonly attempt: Attempt,
    private readonly record: TurnRecord,
    segments: Segment[],
  ) {
    this.writer = { ...attempt.claim, segment: record.segmentCount };
    this.draft = new Draft(
      segments.flatMap(({ chunks }) => chunks),
      (json) => this.enqueue(json),
    );
  }

  /** Aborts when nothing more can be written, as when a newer attempt has taken over. */
  get failed(): AbortSignal {
    return this.failure.signal;
  }

  /** Fences off earlier attempts, and takes what they showed into the draft. */
  async open(session: SessionRecord, untouched: boolean): Promise<void> {
    const { runtime, persist } = this.attempt;
    const { state, next, chunks } = await persist(() =>
      runtime.out.open(this.writer, session.outFloor, untouched),
    );
    this.next = next;
    this.completed = state === 'complete';
    for (const json of chunks) this.draft.adopt(json);
    if (state === 'damaged') await this.rebuild();
  }

  /** Resolves when every chunk written so far is in the log. */
  async flush(): Promise<void> {
    while (this.sending) await this.sending;
    this.failed.throwIfAborted();
  }

  /** Writes the last chunks and `turn-complete` as one batch, once. Returns the next number. */
  async complete(chunks: UIMessageChunk[]): Promise<number> {
    const complete = { inputSeq: this.record.seq, ttlMs: this.attempt.runtime.outTtlMs };
    while (!this.completed) this.completed = await this.append(toJson(chunks), complete);
    return this.next;
  }

  private enqueue(json: string): void {
    if (this.failed.aborted) return;
    this.queue.push(json);
    this.sending ??= this.drain();
  }

  private async drain(): Promise<void> {
    try {
      while (this.queue.length > 0) await this.append(this.queue.splice(0, MAX_BATCH_CHUNKS));
    } catch (error) {
      this.failure.abort(error);
    } finally {
      this.sending = undefined;
    }
  }

  /** False when the log was lost, and has been rebuilt from the draft instead. */
  private async append(chunks: string[], complete?: Batch['complete']): Promise<boolean> {
    const { runtime, persist } = this.attempt;
    const batch = {
      lane: 'step',
      number: this.batches++,
      expectedNext: this.next,
      chunks,
      complete,
    };
    const { state, next } = await persist(() => runtime.out.append(this.writer, batch));
    if (state === 'ok') this.next = next;
    else await this.rebuild();
    return state === 'ok';
  }

  private async rebuild(): Promise<void> {
    const { runtime, persist, claim, log } = this.attempt;
    // Redis has forgotten the fence, so MongoDB must vouch for this attempt.
    await persist(() => confirmClaim(runtime.db, claim));
    const floor = await persist(() => raiseOutFloor(runtime.db, claim));
    log.info('Redis has restarted or dropped the output log; writing it again');
    const [committed, uncommitted] = [toJson(this.draft.committed), toJson(this.draft.uncommitted)];
    this.queue = [];
    ({ next: this.next } = await persist(() =>
      runtime.out.rebuild(this.writer, floor, committed, uncommitted),
    ));
  }
}

function toJson(chunks: UIMessageChunk[]): string[] {
  return chunks.map((chunk) => JSON.stringify(chunk));
}
