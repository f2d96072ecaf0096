// What a turn's steps do about waits.
import { setTimeout as sleep } from 'node:timers/promises';
import { isRelayed, lastStep, ownCalls, toolNameOf, type ToolPart } from '../../protocol/reply.js';
import { isStillWaiting } from '../../protocol/still-waiting.js';
import type { SegmentCall } from '../../storage/segments.js';
import { addChildUsage } from '../../storage/waiting-calls.js';
import {
  cancelWait,
  changeWait,
  findWait,
  unfinishedWaits,
  type WaitRecord,
} from '../../storage/waits.js';
import { failToolPart, STOPPED_WHILE_RUNNING } from '../interruptions.js';
import type { OpenTurn, StepConclusion } from '../open-turn.js';
import { triggerOf } from '../turn-start.js';
import { takeResult, waitPart } from './attend.js';
import { usageOfChild } from './child.js';
import { bringsQuestion } from './deliver.js';
import { forwardAnswers, showAsks } from './relay.js';

/** A stopped sub-agent gets this long to store what it has used. */
const CHILD_STOP_MS = 3_000;
const STOPPED_WHILE_WAITING = 'The user stopped the reply, and the wait was cancelled.';
const CHILD_STOPPED =
  'The user stopped the reply, and the work was interrupted. What it had done by then has taken effect.';

/** The reply has no more to say until a wait has ended. */
const ENDED_BY_WAITING: StepConclusion = {
  calls: [],
  outcome: { status: 'completed', finishReason: 'tool-calls', endedBy: 'waiting' },
};

function waitOf({ attempt }: OpenTurn, waitId: string): Promise<WaitRecord | null> {
  return attempt.persist(() => findWait(attempt.runtime.db, { ...attempt.claim, waitId }));
}

/** Ends the waits of calls that a stop has left without a result. */
export async function stopWaits(turn: OpenTurn, calls: [string, ToolPart][]): Promise<void> {
  const { attempt, draft, hooks } = turn;
  const { runtime, persist } = attempt;
  const stop = async ([waitId, part]: [string, ToolPart]): Promise<void> => {
    const wait = await waitOf(turn, waitId);
    if (wait?.holder && wait.result && wait.state !== 'cancelled') {
      const result = await collect(turn, wait);
      if ('errorText' in result) return failToolPart(draft, part, result.errorText);
      return draft.write({ type: 'tool-output-available', toolCallId: part.toolCallId, ...result });
    }
    if (wait) await persist(() => cancelWait(runtime.services, wait));
    // Only now is it certain whether `resume` has begun.
    failToolPart(draft, part, stopText(await waitOf(turn, waitId)));
    if (!wait) return;
    const ended = waitPart(wait, 'cancelled');
    if (wait.kind !== 'agent' || draft.reply.dataPart(ended)) hooks.around.show(ended);
    if (wait.kind === 'agent') await countStoppedChild(turn, wait);
  };
  await Promise.all(calls.map(stop));
}

function stopText(wait: WaitRecord | null): string {
  if (wait?.kind === 'agent' || wait?.kind === 'workflow') return CHILD_STOPPED;
  return (wait?.run ?? wait?.result) ? STOPPED_WHILE_RUNNING : STOPPED_WHILE_WAITING;
}

async function countStoppedChild(turn: OpenTurn, wait: WaitRecord): Promise<void> {
  const { attempt, record } = turn;
  const { runtime, claim, persist } = attempt;
  const deadline = Date.now() + CHILD_STOP_MS;
  while (Date.now() < deadline && (await waitOf(turn, wait.waitId))?.state === 'cancelled')
    await sleep(25);
  const usage = await persist(() => usageOfChild(runtime.db, wait));
  if (!usage) return;
  await persist(() => addChildUsage(runtime.db, claim, wait.waitId, usage));
  record.childUsage = { ...record.childUsage, [wait.waitId]: usage };
}

/** Takes what a wait has left into the turn. */
async function collect(
  { attempt, record, hooks }: OpenTurn,
  wait: WaitRecord,
): Promise<Awaited<ReturnType<typeof takeResult>>['result']> {
  const taken = await attempt.persist(() => takeResult(attempt, wait, record.steps.length));
  if (taken.usage) record.childUsage = { ...record.childUsage, [wait.waitId]: taken.usage };
  await hooks.add(wait.waitId, taken.effects);
  return taken.result;
}

/** Shows the questions of sub-agents whose calls have just let the turn go. */
export async function showQuestions(turn: OpenTurn): Promise<void> {
  if (turn.record.waiting?.yielded !== 'answers' || turn.record.stoppedAt !== undefined) return;
  for (const { waitId } of turn.record.calls) {
    const wait = waitId && (await waitOf(turn, waitId));
    if (wait) await showAsks(turn, wait);
  }
}

/** At a reply's start: takes in the result that its message brings, and ends what it cuts off. */
export async function meetWaits(turn: OpenTurn): Promise<void> {
  const { attempt, record, session, view } = turn;
  const { runtime, claim, persist } = attempt;
  if (!session.hasWaits) return;
  const delivered = record.waitId && !bringsQuestion(record) && (await waitOf(turn, record.waitId));
  if (delivered) await collect(turn, delivered);
  if (!['edit', 'regenerate'].includes(triggerOf(turn))) return;
  // Their results would answer calls that the conversation no longer has.
  const kept = new Set(view.history.map(({ id }) => id));
  const gone = view.found.filter(({ id }) => !kept.has(id));
  const ofGone = { replyId: { $in: gone.map(({ id }) => id) } };
  for (const wait of await persist(() => unfinishedWaits(runtime.db, claim, ofGone)))
    await persist(() => cancelWait(runtime.services, wait));
}

/** Returns a conclusion when the reply is only there for a background sub-agent's question. */
export async function answerSubAgents(turn: OpenTurn): Promise<StepConclusion | undefined> {
  const { record, draft, answered } = turn;
  if (bringsQuestion(record)) {
    const wait = await waitOf(turn, record.waitId!);
    if (draft.modelParts.length === 0) draft.write({ type: 'start-step' });
    if (wait) await showAsks(turn, wait);
    return ENDED_BY_WAITING;
  }
  if (!answered) return undefined;
  await forwardAnswers(turn);
  const calls = ownCalls(lastStep(draft.reply.parts));
  const areAllRelayed = calls.length > 0 && calls.every((call) => isRelayed(draft.reply, call));
  return areAllRelayed ? ENDED_BY_WAITING : undefined;
}

/**
 * The calls that let an earlier turn end so that a client could answer. The model has not read
 * their stand-in results, so they are waited for again. `first` is their place among the step's calls.
 */
export async function rejoinWaits(turn: OpenTurn, first: number): Promise<SegmentCall[]> {
  const { attempt, answered, draft } = turn;
  const { runtime, claim, persist } = attempt;
  const calls: SegmentCall[] = [];
  for (const part of ownCalls(lastStep(answered!.base.parts))) {
    const { toolCallId, output } = part;
    if (!isStillWaiting(output)) continue;
    const { waitId } = output;
    const holder = { turn: claim.turn, step: claim.step, call: first + calls.length };
    const isOurs = { replyId: answered!.base.id, takenBy: { $not: { $gte: 0 } } };
    const held = await persist(() =>
      changeWait(runtime.db, { ...claim, waitId }, isOurs, { $set: { holder } }),
    );
    if (!held) continue;
    draft.write({ type: 'tool-output-available', toolCallId, output, preliminary: true });
    turn.hooks.around.show(waitPart(held));
    calls.push({ toolCallId, toolName: toolNameOf(part), waitId });
  }
  return calls;
}
