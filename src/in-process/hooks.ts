import type { Logger } from 'pino';
import { asJson } from '../activities/as-json.js';
import { callHook, type HookEnd } from '../activities/context/call-hook.js';
import type { Entry } from '../activities/context/effects.js';
import type { HookOptions, Kept } from '../activities/context/hook-runner.js';
import { OpenContext, type Surroundings } from '../activities/context/open-context.js';
import type { Context } from '../sdk/context.js';

const NEVER = new AbortController().signal;

/** What `HookRunner` is to a durable turn, with the journal in memory. */
export class LocalHooks {
  /** The model calls that have finished. */
  modelCalls = 0;

  constructor(
    readonly around: Surroundings,
    private readonly entries: Entry[],
    private readonly stopped: AbortSignal,
    private readonly log: Logger,
  ) {}

  find(key: string): Entry | undefined {
    return this.entries.find((entry) => entry.key === key);
  }

  /** For a hook whose throw is only logged. */
  async once(
    key: string,
    hook: (context: Context) => Promise<Kept | void>,
    options: HookOptions = {},
  ): Promise<Entry> {
    return this.must(key, hook, options).catch((error: unknown) => {
      this.log.error({ err: error, hook: key }, `${key} failed`);
      return this.add(key, {});
    });
  }

  /** For a hook whose throw ends the turn. */
  async must(
    key: string,
    hook: (context: Context) => Promise<Kept | void>,
    options: HookOptions = {},
  ): Promise<Entry> {
    const { value, effects } = await this.call(key, hook, options);
    return this.add(key, { ...effects, ...value, ...(options.early && { early: true }) });
  }

  async everyTry<Value>(key: string, hook: (context: Context) => Promise<Value>): Promise<Value> {
    const { value, effects } = await this.call(key, hook, { besideModel: true, stoppable: true });
    if (effects) await this.add(key, effects);
    return value;
  }

  open(key: string, signal: AbortSignal, options: HookOptions, tries = 0): OpenContext {
    const { early, besideModel } = options;
    const step = this.modelCalls + (besideModel ? 1 : 0);
    return new OpenContext(this.around, { key, attempt: tries + 1, signal, step, early });
  }

  /** Only the first entry under a key counts. */
  add(key: string, kept: Kept): Promise<Entry> {
    if (!this.find(key)) this.entries.push({ ...asJson(kept), key });
    return Promise.resolve(this.find(key)!);
  }

  private async call<Value>(
    key: string,
    hook: (context: Context) => Promise<Value>,
    options: HookOptions,
  ): Promise<Extract<HookEnd<Value>, { output: unknown }>['output']> {
    const end = await callHook(hook, {
      key,
      around: this.around,
      log: this.log,
      signal: options.stoppable ? this.stopped : NEVER,
      open: (signal, tries) => this.open(key, signal, options, tries),
    });
    if ('output' in end) return end.output;
    throw 'error' in end ? end.error : this.stopped.reason;
  }
}
