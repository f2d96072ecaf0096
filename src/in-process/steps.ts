// To the AI SDK's loop this is the model. Each call of it is a step, made as a worker makes it.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ModelMessage, UIMessageChunk } from 'ai';
import { anySignal } from '../activities/any-signal.js';
import { asJson } from '../activities/as-json.js';
import type { OpenContext } from '../activities/context/open-context.js';
import { timeoutsOf } from '../activities/context/timeouts.js';
import { boundedOutput } from '../activities/excerpt.js';
import { callModel, type ModelResult } from '../activities/model-call.js';
import { classifyFailure } from '../activities/model-failures.js';
import { modelRequest } from '../activities/model-request.js';
import { DEFAULT_MAX_TOOL_RESULT_CHARS } from '../activities/prompt.js';
import { stepPrompt } from '../activities/step-prompt.js';
import {
  MAX_RETRY_AFTER_MS,
  modelAt,
  nextModel,
  planRetry,
  retryDelayMs,
} from '../activities/step-retries.js';
import { modelNames, stepRecord } from '../activities/step-usage.js';
import type { TurnErrorCode } from '../protocol/chat-responses.js';
import { partId } from '../protocol/reply.js';
import { generatedFrom, modelPartsOf, type ModelPart, type SpecModel } from './model-parts.js';
import type { LocalTurn } from './turn.js';

/** What the step has made of one of its tool calls. */
export type CallFate = 'runs' | 'asks' | { error: unknown };

interface Try {
  result: ModelResult;
  /** Those that have not been passed on. */
  held: ModelPart[];
  chunks: UIMessageChunk[];
  /** Some of it has been passed on, and cannot be taken back. */
  shown: boolean;
}

export class Steps implements SpecModel {
  readonly specificationVersion = 'v3';
  readonly provider: string;
  readonly modelId: string;
  readonly supportedUrls = {};
  /** What the loop has added to the caller's messages. */
  added: ModelMessage[] = [];
  /** Of the newest step. */
  prompt: ModelMessage[] | undefined;
  readonly fates = new Map<string, CallFate>();
  private readonly stepStarts: number[] = [];

  constructor(private readonly turn: LocalTurn) {
    ({ provider: this.provider, modelId: this.modelId } = modelNames(turn.agent.model));
  }

  async doGenerate(): Promise<Awaited<ReturnType<SpecModel['doGenerate']>>> {
    return generatedFrom(await this.take());
  }

  /** It resolves with the first part, so a step that fails before that throws as a provider does. */
  doStream(): Promise<Awaited<ReturnType<SpecModel['doStream']>>> {
    return new Promise((resolve, reject) => {
      const { readable: stream, writable } = new TransformStream<ModelPart, ModelPart>();
      const writer = writable.getWriter();
      // A reader that has cancelled refuses what follows.
      const pass = (part: ModelPart): void => {
        resolve({ stream });
        writer.write(part).catch(() => {});
      };
      this.take(pass)
        .then(
          (rest) => rest.forEach(pass),
          (error: Error) => {
            reject(error);
            pass({ type: 'error', error });
          },
        )
        .then(() => writer.close())
        .catch(() => {});
    });
  }

  /** Returns the parts that `pass` has not got. */
  private async take(pass?: (part: ModelPart) => void): Promise<ModelPart[]> {
    const { turn } = this;
    try {
      const { result, held, chunks } = await this.untilDone(pass);
      this.addToReply(chunks);
      if (result.status !== 'finished')
        throw turn.stopped.aborted ? turn.stopped.reason : turn.failure?.cause;
      await turn.tasks.settle();
      turn.hooks.modelCalls++;
      // As on a worker, a step's time is the turn's, which `wallTimeIs` reads.
      const timestamp = turn.workingSince;
      return held.map((part) =>
        part.type === 'response-metadata' ? { ...part, timestamp } : part,
      );
    } catch (cause) {
      turn.failure ??= { code: 'agent_failed', cause };
      throw cause;
    }
  }

  /** The last try. Unless that has finished or was stopped, the turn has its failure. */
  private async untilDone(pass: ((part: ModelPart) => void) | undefined): Promise<Try> {
    const { turn } = this;
    const { agent, stopped, log } = turn;
    let retry = { excused: 0, textLength: 0, modelIndex: 0, unbilled: 0 };
    for (let failed = 1; ; failed++) {
      const last = await this.try(modelAt(agent, retry), pass);
      const { result } = last;
      const fail = (code: TurnErrorCode, cause: unknown): Try => {
        turn.failure = { code, cause };
        return last;
      };
      if (result.status === 'finished' || stopped.aborted) return last;
      if (result.status === 'aborted')
        return fail('timed_out', new Error('The turn ran past timeout.totalMs.'));

      const failure = classifyFailure(result.error, result.began);
      if ('final' in failure) return fail(failure.final, result.error);
      const { retryAfterMs = 0 } = failure;
      const plan =
        retryAfterMs > MAX_RETRY_AFTER_MS
          ? nextModel(agent, retry, failed)
          : planRetry(agent, retry, failed, 0);
      if (!plan || last.shown) return fail('provider_unavailable', result.error);
      const fallback = plan.modelIndex !== retry.modelIndex;
      const delayMs = fallback
        ? 0
        : Math.ceil(Math.max(retryAfterMs, retryDelayMs(agent, plan, failed)));
      if (delayMs >= this.timeLeftMs()) return fail('timed_out', result.error);
      log.warn({ err: result.error, delayMs, fallback }, 'model call failed; trying again');
      await sleep(delayMs, undefined, { signal: stopped }).catch(() => stopped.throwIfAborted());
      retry = plan;
    }
  }

  private async try(
    planned: Parameters<typeof modelRequest>[2],
    pass: ((part: ModelPart) => void) | undefined,
  ): Promise<Try> {
    const { turn, fates } = this;
    const { agent, hooks, tasks, view, log } = turn;
    const stepNumber = hooks.modelCalls;
    tasks.start({ besideModel: true });
    this.prompt = await this.promptOf(stepNumber);
    const place = { hooks, view, log, stepNumber, steps: () => [...turn.steps] };
    const { model, start } = await modelRequest(place, agent, planned, this.prompt);
    tasks.start({ besideModel: true });

    const seen: Omit<Try, 'result'> = { held: [], chunks: [], shown: false };
    const { signal, release } = anySignal([turn.stopped], this.timeLeftMs());
    const key = `run-${stepNumber}`;
    let open: OpenContext | undefined;
    fates.clear();
    const result = await callModel({
      ...timeoutsOf({ agent, view }),
      start: (request) =>
        start(request, () => (open ??= hooks.open(key, request, { besideModel: true })).context),
      signal,
      onChunk: (chunk) => seen.chunks.push(chunk),
      onPart: (part) => {
        if (part.type === 'tool-call')
          fates.set(part.toolCallId, part.invalid ? { error: part.error } : 'runs');
        if (part.type === 'tool-approval-request') fates.set(part.toolCall.toolCallId, 'asks');
        // The loop acts on a call at once, and the call's fate is known only at the step's end.
        const waits =
          part.type === 'finish-step' || (part.type === 'tool-call' && !part.providerExecuted);
        for (const one of modelPartsOf(part)) {
          if (!pass || waits) seen.held.push(one);
          else {
            pass(one);
            seen.shown = true;
          }
        }
      },
    });
    release();
    if (result.status !== 'failed' || result.began)
      turn.usages.push(stepRecord(model, result, 0).usage);
    try {
      const effects = result.status === 'finished' && (await open?.effects());
      if (effects) await hooks.add(key, effects);
    } finally {
      open?.close();
    }
    return { ...seen, result };
  }

  private async promptOf(step: number): Promise<ModelMessage[]> {
    const { turn, added, stepStarts } = this;
    const { maxToolResultChars = DEFAULT_MAX_TOOL_RESULT_CHARS } = turn.agent;
    const given = await turn.conversation();
    stepStarts[step] = added.length;
    const messages = [...given, ...added].map((message) => bounded(message, maxToolResultChars));
    const starts = stepStarts.map((start) => given.length + start);
    return stepPrompt({ messages, stepStarts: starts }, turn.view, { step });
  }

  private timeLeftMs(): number {
    const { totalMs = Infinity } = timeoutsOf(this.turn);
    return this.turn.workingSince.getTime() + totalMs - Date.now();
  }

  /** A reply knows its texts by their place. */
  private addToReply(chunks: UIMessageChunk[]): void {
    const { reply } = this.turn;
    const ids = new Map<string, string>();
    for (const chunk of chunks) {
      const [, kind, phase] = /^(text|reasoning)-(\w+)/.exec(chunk.type) ?? [];
      const key = kind && 'id' in chunk && `${kind}/${chunk.id}`;
      if (key && phase === 'start') ids.set(key, partId(reply.parts.length));
      // As on a worker: a tool's schema may have made an input that cannot be copied, such as a URL.
      if (chunk.type === 'tool-input-available') reply.apply(asJson(chunk));
      else reply.apply(key ? ({ ...chunk, id: ids.get(key) } as UIMessageChunk) : chunk);
    }
  }
}

function bounded(message: ModelMessage, maxChars: number): ModelMessage {
  if (message.role !== 'tool') return message;
  const content = message.content.map((part) =>
    part.type === 'tool-result' ? { ...part, output: boundedOutput(part.output, maxChars) } : part,
  );
  return { ...message, content };
}
