import type { FinishReason } from 'ai';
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
import type { Agent } from '../sdk/define-agent.js';
import type { RetryState, StepRecord } from '../storage/records.js';
import { saveRetryState } from '../storage/turns.js';
import { anySignal } from './any-signal.js';
import { Continuation } from './continuation.js';
import { closeOpenParts, closeUnfinishedParts, failToolPart, NEVER_RAN } from './interruptions.js';
import { callModel, timeoutsOf, type ModelResult } from './model-call.js';
import { classifyFailure } from './model-failures.js';
import { findTool, rawInputOf } from './model-tools.js';
import type { OpenTurn, StepConclusion } from './open-turn.js';
import { buildPrompt } from './prompt.js';
import { MAX_RETRY_AFTER_MS, modelAt, nextModel, planRetry, retryDelayMs } from './step-retries.js';
import { stepRecord } from './step-usage.js';
import { stopConditionMet } from './stop-conditions.js';
import { tryAgain } from './try-again.js';
import { turnFailure } from './turn-failure.js';
import { historyOf } from './turn-loader.js';

/** Calls the model, unless the turn must end first. Throws to have Temporal try again. */
export function takeModelStep(turn: OpenTurn): Promise<StepConclusion> {
  return new ModelStep(turn).take();
}

class ModelStep {
  private retry: RetryState;
  private result: ModelResult | undefined;
  private readonly rawInputs = new Map<string, unknown>();

  constructor(private readonly turn: OpenTurn) {
    this.retry = turn.record.retry;
  }

  async take(): Promise<StepConclusion> {
    const { attempt, record, agent, draft, failedAttempts, session } = this.turn;
    if (record.stoppedAt !== undefined || attempt.stopped.aborted)
      return this.cutShort({ status: 'stopped' });

    const plan = planRetry(agent ?? {}, this.retry, failedAttempts, draft.newText.length);
    if (!agent) {
      // During a deploy, another worker may have it.
      if (plan)
        return tryAgain(this.turn, this.unbilled(), 1_000, 'This worker has not loaded the agent.');
      return this.fail(
        'agent_failed',
        new Error(`No worker has loaded the agent "${session.agentId}".`),
      );
    }
    if (!plan)
      return this.fail('worker_failed', new Error(`The step broke off ${failedAttempts} times.`));
    if (plan !== this.retry) await this.save(plan);

    try {
      if (await this.loopHasEnded(agent))
        return this.complete(record.steps.at(-1)?.finishReason ?? 'tool-calls');
      this.result = await this.call(agent);
    } catch (error) {
      return this.fail('agent_failed', error);
    }
    if (this.result.status === 'finished') return this.conclude(agent, this.result.finishReason);
    if (this.result.status === 'failed')
      return this.recover(agent, this.result.error, this.result.began);
    return this.giveWay();
  }

  private async loopHasEnded(agent: Agent): Promise<boolean> {
    const { record, draft, answered } = this.turn;
    if (draft.newParts.length > 0) return false;
    const { parts } = draft.reply;
    if (ownCalls(lastStep(parts)).some((call) => !hasResult(call))) return true;
    const ofThisTurn = parts.slice(answered?.base.parts.length);
    return record.steps.length > 0 && stopConditionMet(agent, ofThisTurn, record.steps);
  }

  private async call(agent: Agent): Promise<ModelResult> {
    const { attempt, draft, sender } = this.turn;
    const continuation = new Continuation(draft);
    const messages = await buildPrompt(agent, historyOf(this.turn), draft.reply.message);
    const { signal, release } = anySignal(
      [attempt.stopped, attempt.shutdown, attempt.abandoned, sender.failed],
      this.timeLeftMs(agent),
    );
    const result = await callModel({
      agent,
      model: modelAt(agent, this.retry),
      messages,
      signal,
      onChunk: (chunk) => {
        continuation.write(chunk);
        if (chunk.type === 'tool-input-available')
          this.rawInputs.set(continuation.callId(chunk.toolCallId), rawInputOf(chunk.input));
      },
    });
    release();
    if (result.status === 'finished') continuation.end();
    return result;
  }

  private timeLeftMs(agent: Agent): number {
    const { totalMs = Infinity } = timeoutsOf(agent);
    return (this.turn.record.startedAt?.getTime() ?? Date.now()) + totalMs - Date.now();
  }

  /** The model finished: its calls run next, or the turn is over. */
  private conclude(agent: Agent, finishReason: FinishReason): StepConclusion {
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
    if (runnable.length === 0 && !(calls.length > 0 && calls.every(hasResult)))
      return this.complete(finishReason);
    return {
      calls: runnable.map((call) => ({
        toolCallId: call.toolCallId,
        toolName: toolNameOf(call),
        rawInput: this.rawInputs.get(call.toolCallId),
      })),
      step: this.stepRecord(),
    };
  }

  /** The model call failed: it is tried again, or the turn ends. */
  private async recover(agent: Agent, error: unknown, began: boolean): Promise<StepConclusion> {
    const { attempt, draft, failedAttempts } = this.turn;
    const failure = classifyFailure(error, began);
    if ('final' in failure) return this.fail(failure.final, error);

    const failed = failedAttempts + 1;
    const { retryAfterMs = 0 } = failure;
    const state = failure.refused ? this.unbilled() : this.retry;
    const plan =
      retryAfterMs > MAX_RETRY_AFTER_MS
        ? nextModel(agent, state, failed)
        : planRetry(agent, state, failed, draft.newText.length);
    if (!plan) return this.fail('provider_unavailable', error);

    const fallback = plan.modelIndex !== state.modelIndex;
    const delayMs = fallback
      ? 0
      : Math.ceil(Math.max(retryAfterMs, retryDelayMs(agent, plan, failed)));
    if (delayMs >= this.timeLeftMs(agent)) return this.fail('timed_out', error);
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
    if (!attempt.shutdown.aborted)
      return this.fail('timed_out', new Error('The turn ran past timeout.totalMs.'));
    return tryAgain(
      this.turn,
      { ...this.retry, excused: this.retry.excused + 1 },
      0,
      'The worker is shutting down.',
    );
  }

  private unbilled(): RetryState {
    return { ...this.retry, unbilled: this.retry.unbilled + 1 };
  }

  private async save(retry: RetryState): Promise<void> {
    const { runtime, claim, persist } = this.turn.attempt;
    await persist(() => saveRetryState(runtime.db, claim, retry));
    this.retry = retry;
  }

  private complete(finishReason: FinishReason): StepConclusion {
    return { calls: [], outcome: { status: 'completed', finishReason }, step: this.stepRecord() };
  }

  private fail(code: TurnErrorCode, cause: unknown): StepConclusion {
    return this.cutShort(turnFailure(this.turn.attempt.log, code, cause));
  }

  private cutShort(outcome: TurnOutcome): StepConclusion {
    const { draft } = this.turn;
    closeUnfinishedParts(draft);
    for (const part of draft.reply.parts) failToolPart(draft, asToolPart(part), NEVER_RAN);
    return { calls: [], outcome, step: this.stepRecord() };
  }

  private stepRecord(): StepRecord | undefined {
    const { agent, failedAttempts } = this.turn;
    const lostCalls = failedAttempts - this.retry.unbilled;
    if (!this.result && lostCalls === 0) return undefined;
    return stepRecord(agent && modelAt(agent, this.retry), this.result, lostCalls);
  }
}
