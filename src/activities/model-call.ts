import type { FinishReason, LanguageModel, TextStreamPart, ToolSet, UIMessageChunk } from 'ai';
import { errorText } from '../protocol/errors.js';
import type { RunResult } from '../sdk/define-agent.js';
import { untilAborted } from './tool-execution.js';

const DEFAULT_CHUNK_TIMEOUT_MS = 120_000;

export type StepEnd = Extract<TextStreamPart<ToolSet>, { type: 'finish-step' }>;

export type ModelResult = { step?: StepEnd; began: boolean } & (
  | { status: 'finished'; finishReason: FinishReason }
  | { status: 'failed'; error: unknown }
  | { status: 'aborted' }
);

export class ModelTimeoutError extends Error {
  override readonly name = 'ModelTimeoutError';
}

export interface ModelObserver {
  tap(model: LanguageModel): LanguageModel;
  within<Result>(work: () => Result): Result;
  onChunk(chunk: UIMessageChunk): void;
  end(result: ModelResult): void;
}

export interface ModelCall {
  start: (signal: AbortSignal) => RunResult | PromiseLike<RunResult>;
  signal: AbortSignal;
  stepMs?: number;
  chunkMs?: number;
  sendSources?: boolean;
  /** Gets the parts of the model's stream, apart from its `start` and `finish`. */
  onPart?: (part: TextStreamPart<ToolSet>) => void;
  onChunk: (chunk: UIMessageChunk) => void;
}

/** Makes one model call and passes on its chunks. It runs no tools and never throws. */
export async function callModel(call: ModelCall, observer?: ModelObserver): Promise<ModelResult> {
  const result = await streamModel({
    ...call,
    start: observer ? (signal) => observer.within(() => call.start(signal)) : call.start,
    onChunk: (chunk) => {
      call.onChunk(chunk);
      observer?.onChunk(chunk);
    },
  });
  observer?.end(result);
  return result;
}

async function streamModel({
  start,
  signal,
  stepMs,
  chunkMs = DEFAULT_CHUNK_TIMEOUT_MS,
  sendSources = true,
  onPart,
  onChunk,
}: ModelCall): Promise<ModelResult> {
  const request = new AbortController();
  const abort = (): void => request.abort();
  const timeOut = (message: string) => (): void => request.abort(new ModelTimeoutError(message));
  const silence = setTimeout(timeOut(`The model sent nothing for ${chunkMs} ms.`), chunkMs);
  const limit =
    stepMs && setTimeout(timeOut(`The model call took more than ${stepMs} ms.`), stepMs);
  signal.addEventListener('abort', abort);

  let began = false;
  let step: StepEnd | undefined;
  const errors: unknown[] = [];
  try {
    signal.throwIfAborted();
    const started = await untilAborted(request.signal, async () => start(request.signal));
    if (!('output' in started)) throw 'error' in started ? started.error : request.signal.reason;
    const stream = started.output.toUIMessageStream({
      sendStart: false,
      sendFinish: false,
      sendSources,
      onError: errorText,
      // The one way to see each part of a stream that an author's `run` has made.
      messageMetadata: ({ part }) => {
        if (part.type === 'error') errors.push(part.error);
        if (part.type === 'finish-step') step = part;
        if (part.type !== 'start' && part.type !== 'finish' && !request.signal.aborted)
          onPart?.(part);
        return undefined;
      },
    });

    const reader = stream.getReader();
    // A model may ignore its abort signal.
    request.signal.addEventListener('abort', () => void reader.cancel().catch(() => {}));
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      if (read.value.type === 'error' || request.signal.aborted) break;
      silence.refresh();
      began = true;
      onChunk(read.value);
    }
  } catch (error) {
    errors.push(error);
  }
  clearTimeout(silence);
  clearTimeout(limit);
  signal.removeEventListener('abort', abort);

  const reason: unknown = request.signal.reason;
  if (signal.aborted) return { status: 'aborted', step, began };
  const finishReason = step && finishReasonOf(step);
  if (finishReason && errors.length === 0 && !reason)
    return { status: 'finished', finishReason, step, began };
  abort();
  const error =
    reason ?? errors[0] ?? new Error('The model stream ended before the reply was finished.');
  return { status: 'failed', error, step, began };
}

function finishReasonOf({
  finishReason,
  rawFinishReason,
  usage,
}: StepEnd): FinishReason | undefined {
  // The SDK reports a stream that just ends as "other", with no reason from the provider.
  const cutOff =
    finishReason === 'other' && rawFinishReason === undefined && usage.outputTokens === undefined;
  return cutOff || finishReason === 'error' ? undefined : finishReason;
}
