// What stands before each activity: this worker must have the agent, and the turn a slot.
// A verdict that turns an activity away also has fields that make any workflow code ask again.
import { Context } from '@temporalio/activity';
import { isSilent } from '../../protocol/input.js';
import type {
  Hold,
  StepVerdict,
  Ticket,
  ToolRequest,
  ToolWait,
  WaitRequest,
  WaitVerdict,
} from '../../protocol/workflow.js';
import type { TurnRecord } from '../../storage/records.js';
import { findSession } from '../../storage/sessions.js';
import type { SlotTurn } from '../../storage/turn-slots.js';
import { findTurn } from '../../storage/turns.js';
import type { Attempt } from '../attempt.js';
import { runStep } from '../step.js';
import { runTool } from '../tool.js';
import { runWait } from '../waits/run-wait.js';
import { findWorker } from './find-worker.js';

const LOOK_FOR_WORKER_MS = 3_000;
/** A turn in line is woken when it gets a slot. It also looks by itself, less often far back. */
const IN_LINE = { firstMs: 15_000, eachAheadMs: 1_000, maxMs: 120_000 };

export async function gatedStep(attempt: Attempt, ticket?: Ticket): Promise<StepVerdict> {
  const { runtime, claim, persist } = attempt;
  const { capacity, db } = runtime;
  const { turn, way } = await locate(attempt, ticket);
  if (!turn) return runStep(attempt);
  const again: StepVerdict = { done: false, step: claim.step - 1, calls: [] };
  if (way?.queue) return { ...again, detour: way.queue };

  const hold = way ? WAIT_FOR_WORKER : await waitForSlot(attempt, turn);
  if (hold) {
    const record = await persist(() => findTurn(db, claim));
    if (hasWorkLeft(record) && (way || needsSlot(record))) return { ...again, hold };
  }
  const verdict = await capacity.keeping(turn, attempt.stopped, () => runStep(attempt));
  if (verdict.done) await capacity.release(turn);
  return verdict;
}

export async function gatedTool(
  attempt: Attempt<ToolRequest>,
  ticket?: Ticket,
): Promise<ToolWait | void> {
  const { capacity } = attempt.runtime;
  const { turn, way } = await locate(attempt, ticket);
  if (!turn) return runTool(attempt);
  if (way) return way.queue ? { detour: way.queue } : { parked: true, waitMs: LOOK_FOR_WORKER_MS };

  void capacity.renew(turn);
  const wait = await capacity.keeping(turn, attempt.stopped, () => runTool(attempt));
  // A command runs on, with no activity to keep the slot.
  if (wait?.waitMs && !wait.parked) await capacity.renew(turn, wait.waitMs);
  return wait;
}

export async function gatedWait(
  attempt: Attempt<WaitRequest>,
  ticket?: Ticket,
): Promise<WaitVerdict> {
  const { way } = await locate(attempt, ticket);
  if (!way) return runWait(attempt);
  const { child } = attempt.claim;
  return {
    detour: way.queue,
    waitMs: LOOK_FOR_WORKER_MS,
    child: child && { revision: child.revision },
  };
}

const WAIT_FOR_WORKER: Hold = { waitingFor: { kind: 'worker' }, waitMs: LOOK_FOR_WORKER_MS };

/**
 * Without a `turn` there is nothing to check. `way` is set when the activity is for another
 * worker, and has no queue while that one is down. A removed agent's turn runs here, and fails.
 */
async function locate(
  { runtime, claim, persist }: Attempt,
  ticket: Ticket | undefined,
): Promise<{ turn?: SlotTurn; way?: { queue?: string } }> {
  if (!ticket) return {};
  const { tenant, sessionId } = claim;
  const agentOfSession = async (): Promise<string | undefined> =>
    (await persist(() => findSession(runtime.db, { tenant, sessionId })))?.agentId;
  const agentId = ticket.agentId ?? (await agentOfSession());
  if (agentId === undefined) return {};
  const turn = { tenant, sessionId, turn: claim.turn, agentId };
  const isSentHere = Context.current().info.taskQueue !== runtime.taskQueue;
  if (isSentHere || runtime.definitions.has(agentId)) return { turn };
  const found = await persist(() => findWorker(runtime, agentId));
  return { turn, way: found === 'removed' ? undefined : found === 'expected' ? {} : found };
}

async function waitForSlot({ runtime, claim }: Attempt, turn: SlotTurn): Promise<Hold | undefined> {
  const waiting = await runtime.capacity.take(turn, claim.step > 0);
  if (!waiting) return undefined;
  const { firstMs, eachAheadMs, maxMs } = IN_LINE;
  return {
    waitingFor: { kind: 'capacity', limit: waiting.limit },
    waitMs: Math.min(maxMs, firstMs + waiting.ahead * eachAheadMs),
  };
}

/** A turn that is only to be ended waits for nothing. */
function hasWorkLeft(record: TurnRecord | null): record is TurnRecord {
  return !!record && !record.outcome && !record.skipped && record.stoppedAt === undefined;
}

function needsSlot(record: TurnRecord): boolean {
  return !isSilent(record) && record.kind !== 'close';
}
