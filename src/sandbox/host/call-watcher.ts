// Stands in for the activity while a tool call's command runs: it shows the output, carries out a
// stop, and wakes the workflow at the end.
import { setTimeout as sleep } from 'node:timers/promises';
import { OUTPUT_PART, type EverturnData } from '../../protocol/data-parts.js';
import type { Services } from '../../storage/services.js';
import type { StopListener } from '../../storage/stop-notices.js';
import { findTurn } from '../../storage/turns.js';
import type { Command, Stream } from '../box/command.js';
import { readMasked, statOutput, wholeCharacters } from '../box/output-file.js';

const SHOW_MS = 100;
const CHECK_MS = 2_000;
/** Of each stream. The turn's records are held in memory and stored, so there is an end to it. */
const MAX_LIVE_BYTES = 256 * 1024;

export class CallWatcher {
  readonly done: Promise<void>;
  private readonly closed = new AbortController();
  private showing: Promise<unknown> = Promise.resolve();
  private isAwaited = true;

  constructor(
    private readonly services: Services,
    onStop: StopListener,
    readonly command: Command,
    /** An activity is waiting for it at first. */
    hasActivity: boolean,
  ) {
    const call = command.record.call!;
    const stopListening = onStop(call, () => void command.kill().catch(() => {}));
    this.isAwaited = hasActivity;
    this.done = this.watch(call).finally(stopListening);
  }

  /** True when it has ended by then, with its output shown. If not, its end wakes the workflow. */
  async endsWithin(ms: number): Promise<boolean> {
    this.isAwaited = true;
    await this.command.endsWithin(ms);
    if (this.command.running) return (this.isAwaited = false);
    await this.show();
    return true;
  }

  /** The call has its result, or will never get one. */
  finish(): void {
    delete this.command.record.call;
    this.command.save();
    this.leave();
  }

  leave(): void {
    this.closed.abort();
  }

  private async watch(call: NonNullable<Command['record']['call']>): Promise<void> {
    const { db, workflows } = this.services;
    const { signal } = this.closed;
    let checkAt = Date.now() + CHECK_MS;
    let woken = false;
    while (!signal.aborted) {
      await (this.command.running ? this.command.endsWithin(SHOW_MS) : sleep(SHOW_MS));
      if (signal.aborted) return;
      try {
        await this.show();
        if (Date.now() >= checkAt) {
          checkAt = Date.now() + CHECK_MS;
          const turn = await findTurn(db, call);
          const isOpen =
            turn?.segmentCount === call.step + 1 && !turn.outcome && !turn.calls[call.call]?.result;
          if (!isOpen || turn.stoppedAt !== undefined) await this.command.kill();
          if (!isOpen) return this.finish();
        }
        if (this.command.running || this.isAwaited || woken) continue;
        await workflows.wakeCall(call);
        woken = true;
      } catch {
        // A service is away, and the next round tries again.
      }
    }
  }

  private show(): Promise<unknown> {
    // The result has the output too, so a piece that cannot be shown is left out.
    return (this.showing = this.showing.then(() => this.append()).catch(() => {}));
  }

  private async append(): Promise<void> {
    const { record } = this.command;
    const { call } = record;
    const pieces = call
      ? (['stdout', 'stderr'] as const).flatMap((stream) => this.newPiece(stream, call.toolCallId))
      : [];
    if (!call || pieces.length === 0) return;
    // Saved first, so that a restarted worker repeats nothing.
    this.command.save();
    const entries = pieces.map(
      (data) =>
        ({
          kind: 'data',
          body: JSON.stringify({ type: OUTPUT_PART, data, transient: true }),
        }) as const,
    );
    const number = Object.values(record.shown!).reduce((sum, bytes) => sum + bytes);
    await this.services.out.append(call, { lane: `output${call.call}`, number, entries });
  }

  private newPiece(stream: Stream, toolCallId: string): EverturnData['everturn-output'][] {
    const { record, place, running } = this.command;
    const { path } = place.outputs[stream];
    const shown = (record.shown ??= { stdout: 0, stderr: 0 });
    const size = Math.min(statOutput(path)?.size ?? 0, MAX_LIVE_BYTES);
    if (size <= shown[stream]) return [];
    let bytes = readMasked(path, shown[stream], size - shown[stream], record.secrets);
    const isLast = !running || size === MAX_LIVE_BYTES;
    if (!isLast) bytes = wholeCharacters(bytes);
    // The start of a secret cannot be told from other text until its line is whole.
    if (!isLast && record.secrets.length > 0)
      bytes = bytes.subarray(0, bytes.lastIndexOf('\n') + 1);
    shown[stream] += bytes.length;
    const cut = size === MAX_LIVE_BYTES ? '\n[The rest is not shown live.]\n' : '';
    return bytes.length > 0 ? [{ toolCallId, stream, text: bytes.toString() + cut }] : [];
  }
}
