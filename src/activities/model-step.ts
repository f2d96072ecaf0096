import type { FinishReason, LanguageModel, StepResult, ToolSet } from 'ai';
import type { RetryNotice, TurnErrorCode } from '../protocol/chat-responses.js';
import { SupersededError } from '../protocol/errors.js';
import type { TurnOutcome } from '../protocol/outcome.js';
import {
  asToolPart,
  everturnMetadata,
  hasResult,
  lastStep,
  ownCalls,
  toolNameOf,
} from '../protocol/reply.js';
import type { CompactionReason } from '../sdk/compaction.js';
import type { Agent } from '../sdk/define-agent.js';
import type { RetryState, StepRecord } from '../storage/records.js';
import type { StepNotes } from '../storage/segments.js';
import { workingSince } from '../storage/turn-times.js';
import { saveRetryState } from '../storage/turns.js';
import { anySignal } from './any-signal.js';
import { isPlanned } from './attempt.js';
import { compactIfDue } from './compaction.js';
import { StoppedError } from './context/hook-runner.js';
import type { OpenContext } from './context/open-context.js';
import { timeoutsOf } from './context/timeouts.js';
import { Continuation } from './continuation.js';
import type { Draft } from './draft.js';
import { ReasoningKeeper } from './hidden-reasoning.js';
import { closeOpenParts, closeUnfinishedParts, failToolPart, NEVER_RAN } from './interruptions.js';
import { writeMetadataFor } from './message-metadata.js';
import { callModel, type ModelCall, type ModelResult } from './model-call.js';
import { classifyFailure, isTooLong } from './model-failures.js';
import { modelRequest } from './model-request.js';
import { awaitsProvider, findTool, rawInputOf } from './model-tools.js';
import type { OpenTurn, StepConclusion } from './open-turn.js';
import { preparedCall, type PreparedCall } from './prepared-call.js';
import { tellOfLostFiles } from './sandbox-loss.js';
import { takeInSteering } from './steering.js';
import { compacted, conversationOf, stepPrompt } from './step-prompt.js';
import { detailsOf, stepResultsOf } from './step-results.js';
import { MAX_RETRY_AFTER_MS, modelAt, nextModel, planRetry, retryDelayMs } from './step-retries.js';
import { stepRecord } from './step-usage.js';
import { conditionMet } from './stop-conditions.js';
import { estimateTokens } from './token-estimate.js';
import { handOver, tryAgain } from './try-again.js';
import { turnError } from './turn-failure.js';
import { ModelWatch } from './watch/model-watch.js';

/** Calls the model, unless the turn must end first. Throws to have Temporal try again. */
export function takeModelStep(turn: OpenTurn): Promise<StepConclusion> {
  return new ModelStep(turn).take();
}

/** Leaves no part of the reply open. */
export function cutShort(draft: Draft, outcome: TurnOutcome): TurnOutcome {
  closeUnfinishedParts(draft);
  for (const part of draft.reply.parts) failToolPart(draft, asToolPart(part), NEVER_RAN);
  return outcome;
}

class ModelStep {
  private agent: Agent;
  private retry: RetryState;
  private model: LanguageModel | undefined;
  private result: ModelResult | undefined;
  private promptEstimate: number | undefined;
  private readonly rawInputs = new Map<string, unknown>();
  private readonly reasoning = new ReasoningKeeper();

  constructor(private readonly turn: OpenTurn) {
    this.agent = turn.agent;
    this.retry = turn.record.retry;
  }

  async take(): Promise<StepConclusion> {
    const { attempt, record, draft, failedAttempts, agentIsLoaded } = this.turn;
    if (record.stoppedAt !== undefined || attempt.stopped.aborted)
      return this.cutShort({ status: 'stopped' });
    if (!agentIsLoaded) {
      const cause = new Error(`No worker has loaded the agent "${this.agent.id}".`);
      return this.fail('agent_failed', cause);
    }
    const plan = planRetry(this.agent, this.retry, failedAttempts, draft.newText.length);
    if (!plan)
      return this.fail('worker_failed', new Error(`The step broke off ${failedAttempts} times.`));
    if (plan !== this.retry) await this.save(plan);

    try {
      const prepared = await preparedCall(record, this.turn);
      this.agent = prepared.agent;
      if (draft.modelParts.length === 0) {
        const ending = await this.endOfLoop();
        if (ending) return ending;
        if (this.agent.sandbox) await tellOfLostFiles(this.turn);
        if (record.steerable) await takeInSteering(this.turn);
      }
      this.result = await this.callWithinLimit(prepared);
    } catch (error) {
      if (error instanceof StoppedError) return this.cutShort({ status: 'stopped' });
      if (isPlanned(error)) throw error;
      return this.fail('agent_failed', error);
    }
    if (this.result.status === 'finished') return this.conclude(this.result.finishReason);
    if (this.result.status === 'failed') return this.recover(this.result.error, this.result.began);
    return this.giveWay();
  }

  private async endOfLoop(): Promise<StepConclusion | undefined> {
    const { record, draft } = this.turn;
    const finishReason = record.steps.at(-1)?.finishReason ?? 'tool-calls';
    if (record.waiting?.yielded) return this.complete(finishReason, 'waiting');
    const waits = lastStep(draft.reply.parts)
      .map(asToolPart)
      .some(
        (call) =>
          call && (call.providerExecuted ? call.state === 'approval-requested' : !hasResult(call)),
      );
    if (waits) return this.complete(finishReason);
    const endedBy = record.steps.length > 0 && (await conditionMet(this.turn, this.agent));
    return endedBy ? this.complete(finishReason, endedBy) : undefined;
  }

  /** A prompt that the provider finds too long is compacted and sent once more. */
  private async callWithinLimit(prepared: PreparedCall): Promise<ModelResult> {
    const result = await this.call(prepared, 'threshold');
    const tooLong = result!.status === 'failed' && isTooLong(result!.error);
    const again =
      tooLong && this.agent.compaction && (await this.call(prepared, 'context-too-long'));
    return again || result!;
  }

  /** Undefined when a prompt that was too long could not be made shorter. */
  private async call(
    prepared: PreparedCall,
    reason: CompactionReason,
  ): Promise<ModelResult | undefined> {
    const { turn, agent } = this;
    const { attempt, draft, sender, record, hooks, tasks, view } = turn;
    const step = record.steps.length;
    tasks.start({ besideModel: true });
    const continuation = new Continuation(draft);
    let conversation = await conversationOf(turn, prepared, draft.reply.message);
    if (agent.compaction) {
      const before = conversation;
      conversation = await compactIfDue(turn, agent, conversation, reason);
      if (reason === 'context-too-long' && conversation === before) return undefined;
      this.promptEstimate = estimateTokens(compacted(conversation));
    }
    const prompt = stepPrompt(conversation, view, { step, resumes: draft.modelParts.length > 0 });
    const steps = (): StepResult<ToolSet>[] => stepResultsOf(turn, agent);
    const place = { hooks, view, log: attempt.log, stepNumber: step, steps };
    const { model, start } = await modelRequest(place, agent, modelAt(agent, this.retry), prompt);
    this.model = model;
    tasks.start({ besideModel: true });

    const { signal, release } = anySignal(
      [attempt.stopped, attempt.shutdown, attempt.abandoned, sender.failed],
      this.timeLeftMs(),
    );
    const key = `run-${step}`;
    let open: OpenContext | undefined;
    const watch = new ModelWatch({ ...turn, agent }, model);
    const call: ModelCall = {
      ...timeoutsOf({ agent, view }),
      start: (request) =>
        start(
          request,
          () => (open ??= hooks.open(key, request, { besideModel: true })).context,
          watch,
        ),
      signal,
      sendSources: agent.sendSources,
      onPart: agent.messageMetadata && ((part) => writeMetadataFor(turn, part)),
      onChunk: (chunk) => {
        if (agent.sendReasoning === false && this.reasoning.take(chunk, draft.reply.parts.length))
          return;
        continuation.write(chunk);
        if (chunk.type === 'tool-input-available')
          this.rawInputs.set(continuation.callId(chunk.toolCallId), rawInputOf(chunk.input));
      },
    };
    const result = await callModel(call, watch);
    release();
    try {
      if (result.status !== 'finished') return result;
      continuation.end();
      const effects = await open?.effects();
      if (effects) await hooks.add(key, effects);
      return result;
    } finally {
      open?.close();
    }
  }

  private timeLeftMs(): number {
    const { totalMs = Infinity } = timeoutsOf({ agent: this.agent, view: this.turn.view });
    return workingSince(this.turn.record) + totalMs - Date.now();
  }

  /** The model finished: its calls run next, or the turn is over. */
  private conclude(finishReason: FinishReason): StepConclusion {
    const { agent } = this;
    const { draft } = this.turn;
    closeOpenParts(draft);
    const unfinished = everturnMetadata(draft.reply).unfinishedParts ?? [];
    const calls = ownCalls(
      draft.newParts.filter((_, offset) => !unfinished.includes(draft.firstNewPart + offset)),
    );
    const runnable = calls.filter(
      (call) => call.state === 'input-available' && findTool(agent, toolNameOf(call))?.execute,
    );

    // As in the AI SDK, a call from a reply that was cut by a limit or a filter does not run.
    if (finishReason !== 'stop' && finishReason !== 'tool-calls') {
      for (const call of runnable) failToolPart(draft, call, NEVER_RAN);
      return this.complete(finishReason);
    }
    // A call with bad input has its error already, and the model gets to mend it.
    const goesOn =
      calls.length > 0
        ? calls.every(hasResult)
        : draft.reply.parts.some((part) => awaitsProvider(agent, part));
    if (runnable.length === 0 && !goesOn) return this.complete(finishReason);
    return {
      calls: runnable.map((call) => ({
        toolCallId: call.toolCallId,
        toolName: toolNameOf(call),
        rawInput: this.rawInputs.get(call.toolCallId),
      })),
      step: this.stepRecord(),
      notes: this.notes(),
    };
  }

  /** The model call failed: it is tried again, or the turn ends. */
  private async recover(error: unknown, began: boolean): Promise<StepConclusion> {
    const { agent } = this;
    const { attempt, draft, failedAttempts } = this.turn;
    const failure = classifyFailure(error, began);
    if ('final' in failure) return this.fail(failure.final, error);

    const failed = failedAttempts + 1;
    const { retryAfterMs = 0 } = failure;
    const state = failure.refused
      ? { ...this.retry, unbilled: this.retry.unbilled + 1 }
      : this.retry;
    const plan =
      retryAfterMs > MAX_RETRY_AFTER_MS
        ? nextModel(agent, state, failed)
        : planRetry(agent, state, failed, draft.newText.length);
    if (!plan) return this.fail('provider_unavailable', error);

    const fallback = plan.modelIndex !== state.modelIndex;
    const delayMs = fallback
      ? 0
      : Math.ceil(Math.max(retryAfterMs, retryDelayMs(agent, plan, failed)));
    if (delayMs >= this.timeLeftMs()) return this.fail('timed_out', error);
    attempt.log.warn({ err: error, delayMs, fallback }, 'model call failed; trying again');
    const notice: RetryNotice = { attempt: failed + 1, delayMs, reason: failure.retry, fallback };
    draft.write({ type: 'data-everturn-retry', data: notice, transient: true });
    return tryAgain(this.turn, plan, delayMs, `The model call failed: ${failure.retry}.`);
  }

  /** The model call was aborted from our side. */
  private async giveWay(): Promise<StepConclusion> {
    const { attempt, sender } = this.turn;
    sender.failed.throwIfAborted();
    if (attempt.stopped.aborted) return this.cutShort({ status: 'stopped' });
    if (attempt.abandoned.aborted) throw new SupersededError();
    if (attempt.shutdown.aborted) return handOver(this.turn, this.retry);
    return this.fail('timed_out', new Error('The turn ran past timeout.totalMs.'));
  }

  private async save(retry: RetryState): Promise<void> {
    const { runtime, claim, persist } = this.turn.attempt;
    await persist(() => saveRetryState(runtime.db, claim, retry));
    this.retry = this.turn.record.retry = retry;
  }

  private complete(finishReason: FinishReason, endedBy?: string): StepConclusion {
    const outcome: TurnOutcome = { status: 'completed', finishReason, endedBy };
    return { calls: [], outcome, step: this.stepRecord(), notes: this.notes() };
  }

  private fail(code: TurnErrorCode, cause: unknown): StepConclusion {
    const error = turnError(this.turn.attempt.log, code, cause, this.agent);
    return this.cutShort({ status: 'failed', error });
  }

  private cutShort(outcome: TurnOutcome): StepConclusion {
    return { calls: [], outcome: cutShort(this.turn.draft, outcome), step: this.stepRecord() };
  }

  private notes(): StepNotes | undefined {
    const hidden = this.reasoning.kept;
    const details = detailsOf(this.agent, this.turn.record.steps.length, this.result?.step);
    return (hidden ?? details) && { hidden, details };
  }

  private stepRecord(): StepRecord | undefined {
    const { result, promptEstimate } = this;
    const lostCalls = this.turn.failedAttempts - this.retry.unbilled;
    if (!result && lostCalls === 0) return undefined;
    const model = this.model ?? modelAt(this.agent, this.retry);
    return { ...stepRecord(model, result, lostCalls), promptEstimate };
  }
}
