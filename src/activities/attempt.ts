import { setTimeout as sleep } from 'node:timers/promises';
import { ApplicationFailure, Context } from '@temporalio/activity';
import { ApplicationFailureCategory } from '@temporalio/common';
import type { Logger } from 'pino';
import { SupersededError } from '../protocol/errors.js';
import { newId } from '../protocol/ids.js';
import type { StepRequest } from '../protocol/workflow.js';
import { asOutage } from '../storage/database.js';
import type { SessionRecord, StepRecord, TurnRecord } from '../storage/records.js';
import { LedError, type Claim } from '../storage/turns.js';
import type { Runtime } from './runtime.js';

const OUTAGE_RETRY_MS = 250;

/** Time for an attempt to hand over, after its worker's grace time. */
export const HAND_OVER_MS = 5_000;

/** What a lead has written, which it need not read back. */
export interface Carried {
  hasLease?: true;
  /** As its last commit has left them. */
  steps?: StepRecord[];
  /** Until the first calls of that commit have run. */
  committed?: [TurnRecord, SessionRecord];
}

/** One try at a step, a tool call or a wait. */
export interface Attempt<Request extends StepRequest = StepRequest> {
  runtime: Runtime;
  claim: Claim & Request;
  /** Temporal's count, from 1. */
  number: number;
  /** Set for a lead's attempt, with what its earlier ones have left. */
  leads?: Carried;
  /** It has watched the lease of the turn's lead run out. */
  takesOver?: boolean;
  startedAt: number;
  heartbeatTimeoutMs: number;
  log: Logger;
  /** The user asked to stop the turn. */
  stopped: AbortSignal;
  /** The worker is shutting down, and its grace time is over. */
  shutdown: AbortSignal;
  /** Temporal has given this attempt up, and will start another. */
  abandoned: AbortSignal;
  /** Repeats an idempotent call for as long as its service is away, so an outage costs no work. */
  persist: <Result>(call: () => Promise<Result>) => Promise<Result>;
}

/** Ends an attempt and asks Temporal for the next. `reason` shows in the Web UI. */
export function retryAfter(delayMs: number, reason: string): ApplicationFailure {
  return ApplicationFailure.create({
    type: 'Retry',
    message: reason,
    nextRetryDelay: Math.max(1, Math.ceil(delayMs)),
    category: ApplicationFailureCategory.BENIGN,
  });
}

/** Whether an error ends the attempt on purpose, and is no fault of the turn. */
export function isPlanned(error: unknown): boolean {
  return error instanceof ApplicationFailure || error instanceof SupersededError;
}

/** The ways in which an attempt is told to end. */
export class Endings {
  readonly stopped = new AbortController();
  readonly shutdown = new AbortController();
  readonly abandoned = new AbortController();
}

interface Terms extends Pick<Attempt, 'number' | 'heartbeatTimeoutMs' | 'leads'> {
  fence: number;
  endings: Endings;
}

/** Runs the work of the current activity. */
export async function asAttempt<Request extends StepRequest, Result>(
  runtime: Runtime,
  request: Request,
  work: (attempt: Attempt<Request>) => Promise<Result>,
): Promise<Result> {
  const context = Context.current();
  const {
    attempt: number,
    currentAttemptScheduledTimestampMs,
    heartbeatTimeoutMs = 5_000,
  } = context.info;
  const endings = new Endings();
  context.cancellationSignal.addEventListener('abort', () => {
    const { cancelRequested, workerShutdown } = context.cancellationDetails ?? {};
    endings[cancelRequested ? 'stopped' : workerShutdown ? 'shutdown' : 'abandoned'].abort();
  });
  const heartbeat = setInterval(() => context.heartbeat(), heartbeatTimeoutMs / 5);
  // Temporal's clock orders attempts across retries, activities and runs, and a frozen worker
  // cannot get itself a newer time by waking late.
  const fence = Math.floor(currentAttemptScheduledTimestampMs);
  try {
    const working = runAttempt(
      runtime,
      request,
      { fence, number, heartbeatTimeoutMs, endings },
      work,
    );
    const bounded = untilHandOverEnds(working, endings.shutdown.signal, runtime.log);
    return await (runtime.metrics?.activity(bounded) ?? bounded);
  } finally {
    clearInterval(heartbeat);
  }
}

/** The SDK lets no worker end before its activities. Work that is left behind is fenced off. */
function untilHandOverEnds<Result>(
  working: Promise<Result>,
  shutdown: AbortSignal,
  log: Logger,
): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  return new Promise<Result>((resolve, reject) => {
    const giveUp = (): void => {
      log.warn('an attempt did not hand over in time');
      reject(retryAfter(0, 'The worker has shut down.'));
    };
    shutdown.addEventListener('abort', () => (timer = setTimeout(giveUp, HAND_OVER_MS).unref()));
    working.then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}

export async function runAttempt<Request extends StepRequest, Result>(
  runtime: Runtime,
  request: Request,
  { fence, endings, ...terms }: Terms,
  work: (attempt: Attempt<Request>) => Promise<Result>,
): Promise<Result> {
  const { sessionId, turn, step } = request;
  const log = runtime.log.child({ sessionId, turn, step });
  const stopListening = runtime.onStop(request, () => endings.stopped.abort());
  try {
    return await work({
      ...terms,
      runtime,
      claim: { ...request, fence },
      startedAt: Date.now(),
      log,
      stopped: endings.stopped.signal,
      shutdown: endings.shutdown.signal,
      abandoned: endings.abandoned.signal,
      persist: (call) => runtime.stalls.timing(() => persist(call, log), terms.heartbeatTimeoutMs),
    });
  } catch (error) {
    throw error instanceof LedError ? error : withoutContent(error, log);
  } finally {
    stopListening();
  }
}

export async function persist<Result>(call: () => Promise<Result>, log: Logger): Promise<Result> {
  for (let tries = 0; ; tries++) {
    try {
      return await call();
    } catch (error) {
      const outage = asOutage(error);
      if (!outage) throw error;
      if (tries % 40 === 0) log.warn({ err: outage }, `waiting for ${outage.service}`);
      await sleep(OUTAGE_RETRY_MS);
    }
  }
}

/** Temporal records a failure's text, and an unknown error may quote a message. */
function withoutContent(error: unknown, log: Logger): ApplicationFailure {
  if (error instanceof ApplicationFailure) return error;
  if (error instanceof SupersededError) {
    log.info('attempt superseded');
    return retryAfter(100, error.message);
  }
  const errorId = newId('err');
  log.error({ err: error, errorId }, 'attempt failed');
  return ApplicationFailure.retryable(`See ${errorId} in the worker's log.`, 'Unexpected');
}
