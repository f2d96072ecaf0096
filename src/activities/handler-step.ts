import type { TurnErrorCode } from '../protocol/chat-responses.js';
import { SupersededError } from '../protocol/errors.js';
import { MAX_RECORD_BYTES } from '../protocol/limits.js';
import { wireBody } from '../protocol/out.js';
import { isSessionHandler, type HandlerContext } from '../sdk/define-session.js';
import { RetryableError } from '../sdk/tool-errors.js';
import { loadContent, loadText, storeText } from '../storage/content.js';
import { anySignal } from './any-signal.js';
import { retryAfter } from './attempt.js';
import type { ClaimedTurn, StepConclusion } from './open-turn.js';
import { planRetry, retryDelayMs } from './step-retries.js';
import { untilAborted } from './tool-execution.js';
import { handOver, tryAgain } from './try-again.js';
import { turnContext } from './turn-context.js';
import { failWithoutReply } from './turn-failure.js';

const DEFAULT_TIMEOUT_MS = 10 * 60_000;

/** Gives one `.in` record to a `defineSession` handler. Its new state commits with its output. */
export async function takeHandlerStep(turn: ClaimedTurn): Promise<StepConclusion> {
  const { attempt, session, record, sender, failedAttempts } = turn;
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const stopped: StepConclusion = { calls: [], outcome: { status: 'stopped' } };
  const fail = (code: TurnErrorCode, cause: unknown): StepConclusion =>
    failWithoutReply(attempt.log, code, cause);
  if (record.stoppedAt !== undefined) return stopped;

  const found = runtime.definitions.get(session.agentId);
  const handler = isSessionHandler(found) ? found : undefined;
  const mayTry = (failed: number): boolean => !!planRetry(handler ?? {}, record.retry, failed, 0);
  if (!handler) {
    // During a deploy, another worker may have it.
    if (mayTry(failedAttempts)) throw retryAfter(1_000, 'This worker has not loaded the handler.');
    return fail(
      'agent_failed',
      new Error(`No worker has loaded the handler "${session.agentId}".`),
    );
  }
  if (!mayTry(failedAttempts))
    return fail('worker_failed', new Error(`The handler broke off ${failedAttempts} times.`));

  const [text, state] = await persist(() =>
    Promise.all([loadText(db, record.body), session.state && loadContent(db, session.state)]),
  );
  const { signal, release } = anySignal(
    [attempt.stopped, attempt.shutdown, attempt.abandoned, sender.failed],
    handler.timeoutMs ?? DEFAULT_TIMEOUT_MS,
  );
  let shown = sender.records.filter(({ kind }) => kind === 'data').length;
  let ended = false;
  const context: HandlerContext<unknown> = {
    ...turnContext(session, record),
    idempotencyKey: `${session.sessionId}-${record.turn}`,
    attempt: failedAttempts + 1,
    signal,
    state: session.state ? state : structuredClone(handler.initialState),
    write: (value) => {
      // Nothing may follow the turn's end, whatever the handler has left running.
      if (ended || signal.aborted) return;
      const body = JSON.stringify(value) ?? 'null';
      if (Buffer.byteLength(wireBody(body, Number.MAX_SAFE_INTEGER)) > MAX_RECORD_BYTES)
        throw new RangeError(`A record is larger than the limit of ${MAX_RECORD_BYTES} bytes.`);
      if (shown > 0) shown--;
      else sender.write({ kind: 'data', body });
    },
  };
  const end = await untilAborted(signal, async () => {
    await handler.onInput({ seq: record.seq, text, json: parsedOrUndefined(text) }, context);
    return JSON.stringify(context.state) ?? 'null';
  });
  ended = true;
  release();

  if ('output' in end) {
    const stored = await persist(() => storeText(db, claim, end.output));
    return { calls: [], outcome: { status: 'completed', finishReason: 'stop' }, state: stored };
  }
  sender.failed.throwIfAborted();
  if (attempt.stopped.aborted) return stopped;
  if (attempt.abandoned.aborted) throw new SupersededError();
  const { retry } = record;
  if (attempt.shutdown.aborted) return handOver(turn, retry);
  if (!('error' in end)) return fail('timed_out', new Error('The handler ran past timeoutMs.'));
  if (!RetryableError.isInstance(end.error) || !mayTry(failedAttempts + 1))
    return fail('agent_failed', end.error);
  const delayMs = end.error.retryAfterMs ?? retryDelayMs(handler, retry, failedAttempts + 1);
  return tryAgain(turn, retry, delayMs, 'The handler asked for another try.');
}

function parsedOrUndefined(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
