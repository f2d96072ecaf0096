import {
  streamText,
  type FinishReason,
  type LanguageModel,
  type LanguageModelUsage,
  type ModelMessage,
  type UIMessageChunk,
} from 'ai';
import { errorText } from '../protocol/errors.js';
import { SDK_SETTINGS } from '../sdk/agent-schema.js';
import type { Agent } from '../sdk/define-agent.js';
import { publicDownloads } from './downloads.js';
import { modelTools } from './model-tools.js';

const DEFAULT_CHUNK_TIMEOUT_MS = 120_000;

export type ModelResult = { usage?: LanguageModelUsage; began: boolean } & (
  | { status: 'finished'; finishReason: FinishReason }
  | { status: 'failed'; error: unknown }
  | { status: 'aborted' }
);

export class ModelTimeoutError extends Error {
  override readonly name = 'ModelTimeoutError';
}

export function timeoutsOf({ timeout }: Agent): {
  totalMs?: number;
  stepMs?: number;
  chunkMs?: number;
} {
  return typeof timeout === 'number' ? { totalMs: timeout } : (timeout ?? {});
}

interface ModelCall {
  agent: Agent;
  model: LanguageModel;
  messages: ModelMessage[];
  signal: AbortSignal;
  onChunk: (chunk: UIMessageChunk) => void;
}

/** Makes one model call and passes on its chunks. It runs no tools and never throws. */
export async function callModel({
  agent,
  model,
  messages,
  signal,
  onChunk,
}: ModelCall): Promise<ModelResult> {
  const { stepMs, chunkMs = DEFAULT_CHUNK_TIMEOUT_MS } = timeoutsOf(agent);
  const request = new AbortController();
  const abort = (): void => request.abort();
  const timeOut = (message: string) => (): void => request.abort(new ModelTimeoutError(message));
  const silence = setTimeout(timeOut(`The model sent nothing for ${chunkMs} ms.`), chunkMs);
  const limit =
    stepMs && setTimeout(timeOut(`The model call took more than ${stepMs} ms.`), stepMs);
  signal.addEventListener('abort', abort);

  let began = false;
  let usage: LanguageModelUsage | undefined;
  let finishReason: FinishReason | undefined;
  const errors: unknown[] = [];
  try {
    signal.throwIfAborted();
    const stream = streamText({
      ...Object.fromEntries(SDK_SETTINGS.map((name) => [name, agent[name]])),
      model,
      system: agent.instructions,
      messages,
      tools: agent.tools && modelTools(agent).tools,
      experimental_download: agent.experimental_download ?? publicDownloads(request.signal),
      maxRetries: 0,
      abortSignal: request.signal,
      onError: ({ error }) => void errors.push(error),
      onStepFinish: (step) => {
        usage = step.usage;
        // The SDK reports a stream that just ends as "other", with no reason from the provider.
        const cutOff =
          step.finishReason === 'other' &&
          step.rawFinishReason === undefined &&
          usage.outputTokens === undefined;
        if (!cutOff && step.finishReason !== 'error') finishReason = step.finishReason;
      },
    }).toUIMessageStream({
      sendStart: false,
      sendFinish: false,
      sendSources: true,
      onError: errorText,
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
  if (signal.aborted) return { status: 'aborted', usage, began };
  if (finishReason && errors.length === 0 && !reason)
    return { status: 'finished', finishReason, usage, began };
  abort();
  const error =
    reason ?? errors[0] ?? new Error('The model stream ended before the reply was finished.');
  return { status: 'failed', error, usage, began };
}
