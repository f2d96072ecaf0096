// The side of a wait that its tool call sees: it shows the wait, and takes its result or leaves it.
import { WAIT_PART } from '../../protocol/data-parts.js';
import type { TurnRef } from '../../protocol/ids.js';
import { isSilent } from '../../protocol/input.js';
import { hasResult, lastStep, ownCalls } from '../../protocol/reply.js';
import type { Usage } from '../../protocol/usage.js';
import type { StillWaiting } from '../../protocol/still-waiting.js';
import type { WaitInfo } from '../../protocol/waits.js';
import type { ToolWait } from '../../protocol/workflow.js';
import { loadContent } from '../../storage/content.js';
import { within } from '../../storage/database.js';
import { turnsFrom } from '../../storage/inbox.js';
import { addChildUsage, parkCall, unparkCall, wakeHolder } from '../../storage/waiting-calls.js';
import {
  andDue,
  changeWait,
  findWait,
  infoOf,
  nudgeHeldWaits,
  nudgeWait,
  spentFields,
  type WaitRecord,
} from '../../storage/waits.js';
import { asJson } from '../as-json.js';
import type { Effects } from '../context/effects.js';
import { OUTCOME_UNKNOWN } from '../interruptions.js';
import type { OpenCall } from '../tool.js';
import { replyOf } from '../turn-loader.js';
import { watchWait } from '../watch/tool-watch.js';
import { followChild } from './progress.js';
import type { WaitResult } from './round.js';

/** Showing the wait again keeps the running turn's log in Redis, which drops it after a week. */
const LOOK_EVERY_MS = 3 * 86_400_000;

export const CANCELLED = 'The wait was cancelled before it had a result.';
const GOES_ON =
  'The call is still waiting. Do not make it again: its result will come in a later message.';
const ASKS =
  'The agent asked for an approval or an answer. If the conversation has gone on without one, the agent was stopped and that call did not run.';

export function waitPart(
  wait: WaitRecord,
  state?: WaitInfo['state'],
): { type: typeof WAIT_PART; id: string; data: WaitInfo } {
  return asJson({ type: WAIT_PART, id: wait.waitId, data: infoOf(wait, state) });
}

/** Undefined when the call has its result. */
export async function attendWait(call: OpenCall, waitId: string): Promise<ToolWait | undefined> {
  const { attempt, record, results } = call;
  const { runtime, claim, persist } = attempt;
  const { db, services } = runtime;
  // The next step cancels it.
  if (record.stoppedAt !== undefined) return undefined;
  const ref = { ...within(claim), waitId };
  let wait = await persist(() => findWait(db, ref));
  if (wait?.state === 'draft') {
    const opening = andDue({ state: 'open' });
    await persist(() => nudgeWait(services, ref, { state: 'draft' }, opening));
    wait = await persist(() => findWait(db, ref));
  }
  if (!wait) return void (await results.fail(OUTCOME_UNKNOWN));
  return watchWait(call, wait, () => lookAfter(call, wait));
}

async function lookAfter(call: OpenCall, wait: WaitRecord): Promise<ToolWait | undefined> {
  const { attempt, record, results } = call;
  const { runtime, claim, persist } = attempt;
  const { db, services } = runtime;
  if (!wait.holder) return leave(call, wait, record.waiting?.yielded ?? 'input');
  if (wait.state !== 'open') return take(call, wait);
  if (wait.asks || stepAwaitsAnswers(call)) return leave(call, wait, 'answers');

  // A sub-agent may need the slot, and the next step takes one again.
  await runtime.capacity.release({ ...claim, agentId: call.session.agentId });
  const givesWayAt = new Date(wait.createdAt.getTime() + wait.holdMs);
  const state = wait.progress ? await followChild(call, wait) : 'asleep';
  if (attempt.stopped.aborted) return undefined;
  const asleep = state === 'asleep';
  const since = new Date(attempt.startedAt);
  await persist(() => parkCall(db, claim, { since, givesWayAt, asleep }));
  if (!asleep) await rouseParent(call);
  const holdMs = givesWayAt.getTime() - Date.now();
  if (holdMs <= 0 && state !== 'finished' && (await isInTheWay(call, wait)))
    return leave(call, wait, 'input');
  if (wait.kind !== 'agent') await results.showNow(waitPart(wait));
  if (holdMs <= 0) await persist(() => nudgeHeldWaits(services, claim));
  if (state === 'working') return { parked: true };
  return { parked: true, waitMs: holdMs > 0 ? Math.min(holdMs, LOOK_EVERY_MS) : LOOK_EVERY_MS };
}

/** Only a turn's end lets a client answer its pending calls. */
function stepAwaitsAnswers({ record, turn }: OpenCall): boolean {
  const running = turn.segments.at(-1)!.calls.map(({ toolCallId }) => toolCallId);
  const pending = ownCalls(lastStep(replyOf(turn).parts)).filter(
    (part) => !hasResult(part) && !running.includes(part.toolCallId),
  );
  return pending.length > 0 || record.waiting?.yielded === 'answers';
}

/** Whether input queues behind the turn. A wait that a message is to end is told so instead. */
async function isInTheWay({ attempt }: OpenCall, wait: WaitRecord): Promise<boolean> {
  const { runtime, claim, persist } = attempt;
  const queued = (await persist(() => turnsFrom(runtime.db, claim, claim.turn + 1))).filter(
    (turn) =>
      !turn.skipped && !isSilent(turn) && turn.kind !== 'close' && turn.takenBy !== claim.turn,
  );
  if (wait.onMessage !== 'end' || !queued.some(({ kind, waitId }) => kind === 'message' && !waitId))
    return queued.length > 0;
  // The round is about to end, and the call is woken then.
  if (wait.early ?? wait.run) return false;
  if (wait.metMessage) return true;
  const ending = andDue({ early: { json: '{"type":"message"}' }, metMessage: true });
  const undisturbed = { state: 'open', revision: wait.revision, run: null, early: null };
  await persist(() => nudgeWait(runtime.services, wait, undisturbed, ending));
  return false;
}

/** Lets the turn end, and the wait go on without it. */
async function leave(
  call: OpenCall,
  wait: WaitRecord,
  reason: 'input' | 'answers',
): Promise<undefined> {
  const { attempt, record, results } = call;
  const { runtime, claim, persist } = attempt;
  await persist(() => unparkCall(runtime.db, claim, reason));
  const leaving = { $unset: { holder: 1 } };
  const left = (await persist(() => changeWait(runtime.db, wait, {}, leaving))) ?? wait;
  const note = left.asks && reason === 'answers' ? ASKS : GOES_ON;
  const output: StillWaiting = { everturn: 'waiting', waitId: wait.waitId, note };
  await results.endWait({ output }, { writes: [waitPart(left, 'background')] });
  // The step's other waits must let the turn go too.
  for (const [index, { result }] of record.calls.entries())
    if (reason === 'answers' && !result && index !== claim.call)
      await persist(() => runtime.workflows.wakeCall({ ...claim, call: index }));
  await rouseParent(call);
  return undefined;
}

async function take(call: OpenCall, wait: WaitRecord): Promise<undefined> {
  const { attempt, record, results } = call;
  const { runtime, claim, persist } = attempt;
  const taken = await persist(() => takeResult(call.attempt, wait, record.steps.length));
  await persist(() => unparkCall(runtime.db, claim));
  await results.endWait(taken.result, taken.effects);
  await rouseParent(call);
  return undefined;
}

/**
 * Marks a wait that has ended as this turn's, and gives what it has left. `step` gets what it has
 * injected.
 */
export async function takeResult(
  { runtime: { db }, claim }: Pick<OpenCall['attempt'], 'runtime'> & { claim: TurnRef },
  found: WaitRecord,
  step: number,
): Promise<{ result: WaitResult; effects: Effects; usage?: Usage }> {
  const mark = { $set: spentFields(claim.turn) };
  const wait =
    (await changeWait(db, found, { state: 'ready' }, mark)) ?? (await findWait(db, found)) ?? found;
  const { usage } = wait;
  if (usage) await addChildUsage(db, claim, wait.waitId, usage);
  const isShown = wait.kind !== 'agent' || wait.origin.turn !== claim.turn;
  if (!wait.result || wait.takenBy !== claim.turn) {
    const writes = isShown ? [waitPart(wait, 'cancelled')] : [];
    return { result: { errorText: CANCELLED }, effects: { writes }, usage };
  }
  const effects = wait.effects ? await loadContent<Effects>(db, wait.effects) : {};
  return {
    result: await loadContent<WaitResult>(db, wait.result),
    effects: {
      ...effects,
      injected: effects.injected?.map(({ messages }) => ({ step, messages })),
      writes: [
        ...(isShown ? [waitPart(wait, wait.notice ? 'cancelled' : 'ended')] : []),
        ...(effects.writes ?? []),
      ],
    },
    usage,
  };
}

/** A parent does not follow a sub-agent that sleeps, and must hear when it no longer does. */
async function rouseParent({ attempt, session, record }: OpenCall): Promise<void> {
  const { runtime, claim, persist } = attempt;
  if (!session.parent || !record.calls[claim.call]!.asleep) return;
  const wait = await persist(() => findWait(runtime.db, { ...claim, ...session.parent! }));
  if (wait?.progress) await persist(() => wakeHolder(runtime.services, wait));
}
