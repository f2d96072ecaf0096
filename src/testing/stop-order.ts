// The test server refuses to cancel an activity that has ended while the workflow was deciding to,
// and that run never recovers. A stop provokes this, as it reaches the activity through Redis and the
// workflow by a signal. So here the activity's result waits until the workflow has had its say.
import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkflowHandle } from '@temporalio/client';
import { defaultPayloadConverter } from '@temporalio/common';
import { INPUT_SIGNAL, type InputSignal, type StepRequest } from '../protocol/workflow.js';
import type { Database } from '../storage/database.js';
import { findTurn } from '../storage/turns.js';

const POLL_MS = 10;
/** A run that has begun after the stop may never be signalled. Less than a heartbeat timeout. */
const PATIENCE_MS = 2_500;

export async function untilStopIsDecided(
  db: Database,
  run: WorkflowHandle,
  request: StepRequest,
): Promise<void> {
  const turn = await findTurn(db, request);
  if (turn?.stoppedAt === undefined) return;
  const deadline = performance.now() + PATIENCE_MS;
  while (!(await isDecided(run, request.turn)) && performance.now() < deadline)
    await sleep(POLL_MS);
}

async function isDecided(run: WorkflowHandle, turn: number): Promise<boolean> {
  const events = (await run.fetchHistory()).events ?? [];
  const signalled = events.findIndex(({ workflowExecutionSignaledEventAttributes: signal }) => {
    const payload = signal?.signalName === INPUT_SIGNAL && signal.input?.payloads?.[0];
    const input = payload ? defaultPayloadConverter.fromPayload<InputSignal>(payload) : undefined;
    return input?.stop && input.turn === turn;
  });
  const isOver = events.at(-1)?.workflowExecutionTerminatedEventAttributes;
  const later = signalled < 0 ? [] : events.slice(signalled);
  return Boolean(isOver) || later.some((event) => event.workflowTaskCompletedEventAttributes);
}
