import type { UIMessageChunk } from 'ai';
import type { TurnErrorCode } from '../../protocol/chat-responses.js';
import { STATE_PART } from '../../protocol/data-parts.js';
import { SupersededError } from '../../protocol/errors.js';
import type { Context } from '../../sdk/context.js';
import { addEntry, storeEntry } from '../../storage/journal.js';
import type { JournalRecord, StepRecord } from '../../storage/records.js';
import { anySignal } from '../any-signal.js';
import type { Draft } from '../draft.js';
import type { ClaimedTurn } from '../open-turn.js';
import { planRetry } from '../step-retries.js';
import { handOver } from '../try-again.js';
import { turnError } from '../turn-failure.js';
import { callHook, type HookEnd } from './call-hook.js';
import type { Entry } from './effects.js';
import { OpenContext, type Surroundings } from './open-context.js';
import { sharedFieldsOf } from './surroundings.js';
import { isShown, isTransient, lastOfEach } from './writes.js';

/** What a finished call adds to its entry. */
export type Kept = Omit<Entry, 'key'> & { sideCalls?: StepRecord[] };

export interface HookOptions {
  early?: boolean;
  /** It runs beside or as part of a model call, so what it injects is for the one after. */
  besideModel?: boolean;
  /** A stop ends it. Other hooks run to their end, so that a stop cannot get around a check. */
  stoppable?: boolean;
  /** Any error but a `FinalError` leads to another try, not only a `RetryableError`. */
  retrySafe?: boolean;
  /** How the turn's error is labelled when it throws. */
  code?: TurnErrorCode;
}

export class StoppedError extends Error {
  override readonly name = 'StoppedError';
}

/** Calls an author's functions for one step attempt, and keeps the turn's journal. */
export class HookRunner {
  readonly around: Surroundings;
  private readonly records: JournalRecord[];
  /** Entries join the journal one at a time, so that its order is the same here as in MongoDB. */
  private writing: Promise<unknown> = Promise.resolve();
  private shownState: string | undefined;
  private sealed = false;

  /** Without a draft, nothing is shown. */
  constructor(
    private readonly turn: ClaimedTurn,
    private readonly entries: Entry[],
    around: Omit<Surroundings, 'reply' | 'show'>,
    private readonly draft: Draft | undefined,
  ) {
    this.records = [...(turn.record.journal ?? [])];
    this.around = {
      ...around,
      reply: () => (draft?.reply.started ? draft.reply.message : undefined),
      show: (chunk) => this.show(chunk),
    };
  }

  find(key: string): Entry | undefined {
    return this.entries.find((entry) => entry.key === key);
  }

  /** Calls `hook` unless it has finished before, and returns its entry. A throw is an entry too. */
  async once(
    key: string,
    hook: (context: Context) => Promise<Kept | void>,
    options: HookOptions = {},
  ): Promise<Entry> {
    const known = this.find(key);
    if (known) return known;
    const { attempt, record, failedAttempts } = this.turn;
    const { agent } = this.around;
    const failure = (code: TurnErrorCode, cause: unknown): Kept => ({
      failed: turnError(attempt.log.child({ hook: key }), code, cause, agent),
    });
    if (!planRetry(agent, record.retry, failedAttempts, this.draft?.newText.length ?? 0))
      return this.add(key, failure('worker_failed', new Error('The step broke off too often.')));

    const end = await this.call(key, hook, options);
    if ('error' in end) return this.add(key, failure(options.code ?? 'agent_failed', end.error));
    const { value, effects } = end.output;
    const history = [...(effects?.history ?? []), ...(value?.history ?? [])];
    const writes = this.sealed ? [] : [...(effects?.writes ?? []), ...(value?.writes ?? [])];
    return this.add(key, {
      ...effects,
      ...value,
      ...(history.length > 0 && { history, early: options.early || undefined }),
      writes: writes.length > 0 ? writes : undefined,
    });
  }

  /** For a hook whose result JSON cannot hold. It runs with each try; its effects count once. */
  async everyTry<Value>(key: string, hook: (context: Context) => Promise<Value>): Promise<Value> {
    const end = await this.call(key, hook, { besideModel: true, stoppable: true });
    if ('error' in end) throw end.error;
    const { value, effects } = end.output;
    if (effects) await this.add(key, effects);
    return value;
  }

  /** A context that lasts until the caller closes it. */
  open(key: string, signal: AbortSignal, options: HookOptions, tries = 0): OpenContext {
    const { record, failedAttempts } = this.turn;
    const step = record.steps.length + (options.besideModel ? 1 : 0);
    const attempt = failedAttempts + tries + 1;
    return new OpenContext(this.around, { key, attempt, signal, step, early: options.early });
  }

  /** Only the first entry under a key counts. */
  add(key: string, { sideCalls, ...kept }: Kept): Promise<Entry> {
    const { attempt, record } = this.turn;
    const { runtime, claim, persist } = attempt;
    const added = this.writing.then(async () => {
      const known = this.find(key);
      if (known) return known;
      const json = JSON.stringify(kept);
      const stored = await persist(() => storeEntry(runtime.db, claim, this.records, key, json));
      await persist(() => addEntry(runtime.db, claim, stored, sideCalls));
      const entry: Entry = { ...(JSON.parse(json) as Kept), key };
      this.records.push(stored);
      this.entries.push(entry);
      record.journal = this.records;
      if (sideCalls) record.sideCalls = [...(record.sideCalls ?? []), ...sideCalls];
      this.showEffects([entry]);
      return entry;
    });
    this.writing = added;
    return added;
  }

  /** Shows what finished calls have written and viewers may lack, as after a crash. */
  showEffects(entries = this.entries.slice(this.turn.record.journalShown)): void {
    for (const chunk of lastOfEach(entries.flatMap(({ writes = [] }) => writes))) this.show(chunk);
    if (entries.some(({ state }) => state)) this.showState();
  }

  /** From here on, only transient parts are shown. */
  sealReply(): void {
    this.sealed = true;
  }

  private showState(): void {
    const { agent, view, initialState } = this.around;
    const fields = sharedFieldsOf(agent);
    if (fields.length === 0) return;
    const state = view.stateFrom(initialState);
    const data = Object.fromEntries(fields.map((field) => [field, state[field]]));
    if (JSON.stringify(data) !== this.shownState)
      this.show({ type: STATE_PART, data, transient: true });
    this.shownState = JSON.stringify(data);
  }

  /** A stored part would make a client begin a message, so it waits for the reply. */
  private show(chunk: UIMessageChunk): void {
    const { draft } = this;
    if (!draft) return;
    if (isTransient(chunk) || (draft.reply.started && !this.sealed && !isShown(draft.reply, chunk)))
      draft.write(chunk);
  }

  private async call<Value>(
    key: string,
    hook: (context: Context) => Promise<Value>,
    options: HookOptions,
  ): Promise<Exclude<HookEnd<Value>, { aborted: true }>> {
    const { attempt, sender } = this.turn;
    const ends = [attempt.shutdown, attempt.abandoned, sender.failed];
    const { signal, release } = anySignal(options.stoppable ? [...ends, attempt.stopped] : ends);
    const end = await callHook(hook, {
      key,
      around: this.around,
      log: attempt.log,
      signal,
      retrySafe: options.retrySafe,
      open: (own, tries) => this.open(key, own, options, tries),
    }).finally(release);
    if (!('aborted' in end)) return end;
    sender.failed.throwIfAborted();
    if (attempt.abandoned.aborted) throw new SupersededError();
    if (attempt.shutdown.aborted) return handOver(this.turn, this.turn.record.retry);
    throw new StoppedError();
  }
}
