import { gateway, type LanguageModel, type UIMessageChunk } from 'ai';
import { piecesOf, sentRequest, type CallOptions } from '../../telemetry/sent-request.js';
import type { ModelObserver, ModelResult } from '../model-call.js';
import type { ClaimedTurn } from '../open-turn.js';
import { withBurstsJoined } from '../joined-bursts.js';
import { modelNames, stepRecord } from '../step-usage.js';
import { ModelTrace } from './model-trace.js';
import {
  keepsContent,
  statusOfAborted,
  tracesContent,
  TurnSpan,
  type Watched,
} from './turn-span.js';

type Model = Exclude<LanguageModel, string>;

const callCounts = new WeakMap<object, number>();

/** Puts one model call on its turn's timeline. */
export class ModelWatch implements ModelObserver {
  private readonly span: TurnSpan;
  private readonly trace: ModelTrace | undefined;
  private firstTextAt: Date | undefined;
  private sent: { model: Model; options: CallOptions } | undefined;
  private isShown = false;

  /** The text of a `summary` is not the reply's. */
  constructor(
    private readonly turn: ClaimedTurn & Watched,
    private readonly model: LanguageModel | undefined,
    private readonly purpose: 'step' | 'summary' = 'step',
  ) {
    const { attempt, record, failedAttempts } = turn;
    const count = (callCounts.get(attempt) ?? 0) + 1;
    callCounts.set(attempt, count);
    const facts = {
      id: `${purpose}-${attempt.claim.fence}-${count}`,
      kind: 'model',
      name: modelNames(model).modelId,
      step: record.steps.length + 1,
      attempt: failedAttempts + 1,
      startedAt: new Date(),
    } as const;
    this.span = new TurnSpan(turn, facts, () => {
      this.keepRequest();
      return { firstTextAt: this.firstTextAt };
    });
    const traced = this.span.trace?.span;
    if (traced?.isRecording()) this.trace = new ModelTrace(traced, model, tracesContent(turn));
  }

  within<Result>(work: () => Result): Result {
    return this.span.within(work);
  }

  /** The same model, which tells what it is sent, and whose bursts are joined. */
  tap(given: LanguageModel): LanguageModel {
    const provider = globalThis.AI_SDK_DEFAULT_PROVIDER ?? gateway;
    const model = typeof given === 'string' ? provider.languageModel(given) : given;
    // Middleware would pin the model to one version of the specification.
    return new Proxy(model, {
      get: (_, name): unknown => {
        const value: unknown = Reflect.get(model, name);
        if (typeof value !== 'function' || name === 'constructor') return value;
        return (...args: unknown[]): unknown => {
          if (name === 'doStream') {
            this.sent = { model, options: args[0] as CallOptions };
            this.trace?.onRequest(model, this.sent.options);
          }
          if (this.isShown) this.keepRequest();
          const result: unknown = Reflect.apply(value, model, args);
          if (name !== 'doStream') return result;
          return Promise.resolve(result as { stream: ReadableStream }).then((call) => ({
            ...call,
            stream: withBurstsJoined(call.stream),
          }));
        };
      },
    });
  }

  onChunk(chunk: UIMessageChunk): void {
    this.trace?.onChunk(chunk);
    if (this.firstTextAt || chunk.type !== 'text-delta' || this.purpose !== 'step') return;
    this.firstTextAt = new Date();
    if (this.isShown) this.span.note({ firstTextAt: this.firstTextAt });
  }

  end(result: ModelResult): void {
    const { usage } = stepRecord(this.model, result, 0);
    const status = result.status === 'aborted' ? statusOfAborted(this.turn.attempt) : undefined;
    this.trace?.onResult(result);
    this.span.end({
      status: status ?? (result.status === 'finished' ? 'ok' : 'failed'),
      error: 'error' in result ? result.error : undefined,
      firstTextAt: this.firstTextAt,
      usage: result.step && usage,
    });
    this.keepRequest();
  }

  private keepRequest(): void {
    const { sent, turn } = this;
    const { requests } = turn.attempt.runtime.recorder;
    this.isShown = true;
    this.sent = undefined;
    if (!sent || !requests || !keepsContent(turn)) return;
    this.span.note(async () => ({
      request: await requests.store(turn.session, piecesOf(sentRequest(sent.model, sent.options))),
    }));
  }
}
