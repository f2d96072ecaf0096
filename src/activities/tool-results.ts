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

/** What a step's results may take of their turn's document, which MongoDB caps at 16 MB. */
const INLINE_RESULTS_BYTES = 8 * 1024 * 1024;

/** Stores one call's result, and shows it. */
export class ToolResults {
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
    return this.finish(json, effects);
  }

  fail(error: unknown): Promise<void> {
    const chunk: UIMessageChunk = {
      type: 'tool-output-error',
      toolCallId: this.toolCallId,
      errorText: errorText(error),
    };
    return this.finish(JSON.stringify(chunk));
  }

  async showPreliminary(output: unknown): Promise<void> {
    await this.show(this.outputJson(output, true));
  }

  /** Shows what the tool writes, in order. A failure is reported with the result. */
  write(chunk: UIMessageChunk): void {
    this.show(JSON.stringify(chunk)).catch(() => {});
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

  private async finish(json: string, effects?: Effects): Promise<void> {
    const { runtime, claim, persist } = this.attempt;
    const { calls, journal = [] } = this.record;
    const inlineBytes = Math.min(INLINE_BYTES, INLINE_RESULTS_BYTES / calls.length);
    const result = await persist(() =>
      storeText(runtime.db, claim, json, { scratchOfTurn: claim.turn, inlineBytes }),
    );
    const key = `${claim.step}-${claim.call}`;
    const entry =
      effects &&
      (await persist(() => storeEntry(runtime.db, claim, journal, key, JSON.stringify(effects))));
    await persist(() => finishCall(runtime.db, claim, result, entry));
    await this.show(json);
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
