import type { UIMessageChunk } from 'ai';
import { errorText, ServiceUnavailableError } from '../protocol/errors.js';
import { MAX_TOOL_RESULT_BYTES } from '../protocol/limits.js';
import type { ToolRequest } from '../protocol/workflow.js';
import { INLINE_BYTES, storeText } from '../storage/content.js';
import { storeEntry } from '../storage/journal.js';
import type { TurnRecord } from '../storage/records.js';
import { finishCall } from '../storage/tool-calls.js';
import type { Attempt } from './attempt.js';
import type { Effects } from './context/effects.js';
import type { WaitResult } from './waits/round.js';

/** What a step's results may take of their turn's document, which MongoDB caps at 16 MB. */
const INLINE_RESULTS_BYTES = 8 * 1024 * 1024;

/** Stores one call's result, and shows it. */
export class ToolResults {
  /** Set once it is stored. */
  result: { output: unknown } | { error: unknown } | undefined;
  private batches = 0;
  private showing: Promise<void> = Promise.resolve();

  constructor(
    private readonly attempt: Attempt<ToolRequest>,
    private readonly toolCallId: string,
    private readonly record: TurnRecord,
  ) {}

  async succeed(output: unknown, effects?: Effects): Promise<void> {
    let json: string;
    try {
      json = this.outputJson(output);
    } catch (error) {
      return this.fail(`The tool ran, but its result could not be kept: ${errorText(error)}`);
    }
    await this.finish(json, effects);
    this.result = { output };
  }

  async fail(error: unknown): Promise<void> {
    await this.finish(this.errorJson(error));
    this.result = { error };
  }

  /** Records that the call waits. What it has done so far counts from here. */
  async wait(waitId: string, effects?: Effects): Promise<void> {
    await this.commit({ waitId }, effects);
    await this.showing;
  }

  async endWait(result: WaitResult, effects: Effects): Promise<void> {
    const json =
      'errorText' in result ? this.errorJson(result.errorText) : this.outputJson(result.output);
    await this.finish(json, effects, '-waited');
    this.result = 'errorText' in result ? { error: result.errorText } : result;
    for (const chunk of effects.writes ?? []) await this.showNow(chunk);
  }

  /** Returns its length. */
  async showPreliminary(output: unknown): Promise<number> {
    const json = this.outputJson(output, true);
    await this.show(json);
    return json.length;
  }

  showNow(chunk: UIMessageChunk): Promise<void> {
    return this.show(JSON.stringify(chunk));
  }

  /** Shows what the tool writes, in order. A failure is reported with the result. */
  write(chunk: UIMessageChunk): void {
    this.showNow(chunk).catch(() => {});
  }

  private errorJson(error: unknown): string {
    const chunk: UIMessageChunk = {
      type: 'tool-output-error',
      toolCallId: this.toolCallId,
      errorText: errorText(error),
    };
    return JSON.stringify(chunk);
  }

  private outputJson(value: unknown, preliminary?: true): string {
    // JSON has no undefined, function or symbol, and a client needs the field.
    const output = JSON.stringify(value) ?? 'null';
    if (Buffer.byteLength(output) > MAX_TOOL_RESULT_BYTES) {
      throw new Error(`it is larger than the limit of ${MAX_TOOL_RESULT_BYTES} bytes.`);
    }
    const head = JSON.stringify({
      type: 'tool-output-available',
      toolCallId: this.toolCallId,
      preliminary,
    });
    return `${head.slice(0, -1)},"output":${output}}`;
  }

  private async finish(json: string, effects?: Effects, suffix?: string): Promise<void> {
    const { runtime, claim, persist } = this.attempt;
    const { calls } = this.record;
    const inlineBytes = Math.min(INLINE_BYTES, INLINE_RESULTS_BYTES / calls.length);
    const result = await persist(() =>
      storeText(runtime.db, claim, json, { scratchOfTurn: claim.turn, inlineBytes }),
    );
    await this.commit({ result }, effects, suffix);
    await this.show(json);
  }

  private async commit(
    end: Parameters<typeof finishCall>[2],
    effects?: Effects,
    suffix = '',
  ): Promise<void> {
    const { runtime, claim, persist } = this.attempt;
    const { journal = [] } = this.record;
    const key = `${claim.step}-${claim.call}${suffix}`;
    const entry =
      effects &&
      (await persist(() => storeEntry(runtime.db, claim, journal, key, JSON.stringify(effects))));
    await persist(() => finishCall(runtime.db, claim, end, entry));
  }

  private show(json: string): Promise<void> {
    return (this.showing = this.showing.then(() => this.append(json)));
  }

  private async append(json: string): Promise<void> {
    const { runtime, claim } = this.attempt;
    const entries = [{ kind: 'data', body: json } as const];
    const batch = { lane: `call${claim.call}`, number: this.batches++, entries };
    try {
      await runtime.out.append(claim, batch);
    } catch (error) {
      // The next step shows every stored result that is missing from the log.
      if (!(error instanceof ServiceUnavailableError)) throw error;
    }
  }
}
