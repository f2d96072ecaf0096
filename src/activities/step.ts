import { ApplicationFailure } from '@temporalio/activity';
import { SupersededError } from '../protocol/errors.js';
import { hasReply } from '../protocol/input.js';
import { controlEntry, IN_EVENT_HEADER, type OutEntry, type OutRecord } from '../protocol/out.js';
import type { StepVerdict } from '../protocol/workflow.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { archiveSegment, storeSegment } from '../storage/segments.js';
import { applyClose, closedReasonOf } from '../storage/session-ending.js';
import { findSession } from '../storage/sessions.js';
import { claimTurn, commitStep, type Commit } from '../storage/turns.js';
import type { Attempt } from './attempt.js';
import { takeChatStep } from './chat-step.js';
import { takeHandlerStep } from './handler-step.js';
import type { ClaimedTurn, StepConclusion } from './open-turn.js';
import { OutSender } from './out-sender.js';
import { publishTurn } from './publish-turn.js';
import { failWithoutReply } from './turn-failure.js';

const TRIES_AFTER_OWN_FAULT = 3;

/**
 * Takes a turn one step further. It goes by what is stored, not by what it was asked, so running
 * it again at any point is safe.
 */
export async function runStep(attempt: Attempt): Promise<StepVerdict> {
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const [record, session] = await persist(() =>
    Promise.all([claimTurn(db, claim), findSession(db, claim)]),
  );
  if (!record || !session) return { done: true, endsSession: true };
  if (!record.outcome && record.segmentCount !== claim.step) return callsToRun(record);

  const { committed, ending } = record.outcome
    ? { committed: record, ending: [] }
    : await advance(attempt, session, record);
  if (!committed.outcome) return callsToRun(committed);
  await publishTurn(attempt, session, committed, ending);
  return {
    done: true,
    turnTimeoutMs: runtime.definitions.get(session.agentId)?.turnTimeout,
    endsSession: record.kind === 'close' || undefined,
  };
}

function callsToRun({ segmentCount, calls }: TurnRecord): StepVerdict {
  const open = calls.flatMap(({ toolName, result }, call) => (result ? [] : [{ call, toolName }]));
  return { done: false, step: segmentCount - 1, calls: open };
}

async function advance(
  attempt: Attempt,
  session: SessionRecord,
  record: TurnRecord,
): Promise<{ committed: TurnRecord; ending: OutRecord[] }> {
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const failedAttempts = (record.attempts?.[claim.step]?.length ?? 1) - 1;
  const begun = record.segmentCount > 0 || failedAttempts > 0;
  if (session.closedAt && record.kind !== 'close' && !begun) {
    const dropped: Commit = { calls: [], outcome: { status: 'stopped' } };
    return { committed: await persist(() => commitStep(db, claim, record, dropped)), ending: [] };
  }

  const sender = new OutSender(attempt);
  const turn: ClaimedTurn = { attempt, session, record, sender, failedAttempts };
  const [{ calls, ending: lastEntries = [], ...conclusion }] = await Promise.all([
    takeStep(turn),
    persist(() => archiveSegment(db, record)),
  ]);
  await sender.flush();
  const ending = conclusion.outcome
    ? await sender.reserve([...lastEntries, await lastEntry(turn, conclusion)])
    : [];

  const { records } = sender;
  const segment = await persist(() => storeSegment(db, claim, { records, calls }));
  const committed = await persist(() =>
    commitStep(db, claim, record, {
      ...conclusion,
      segment,
      outFirst: record.outFirst ?? records[0]?.seq,
      calls: calls.map(({ toolName }) => ({ toolName, fence: 0, attempt: 1 })),
    }),
  );
  return { committed, ending };
}

async function takeStep(turn: ClaimedTurn): Promise<StepConclusion> {
  const { attempt, session, record, sender, failedAttempts } = turn;
  const opening = sender.open(session, record, failedAttempts);
  try {
    if (hasReply(record)) return await takeChatStep(turn, opening);
    await opening;
    if (record.kind === 'raw') return await takeHandlerStep(turn);
  } catch (error) {
    const planned = error instanceof ApplicationFailure || error instanceof SupersededError;
    if (planned || failedAttempts < TRIES_AFTER_OWN_FAULT) throw error;
    // A turn that cannot even be loaded must not hold up the session for good.
    await opening;
    return failWithoutReply(attempt.log, 'worker_failed', error);
  }
  if (record.kind !== 'close')
    return failWithoutReply(attempt.log, 'not_supported', `The input is of kind "${record.kind}".`);
  await attempt.persist(() => applyClose(attempt.runtime.db, record));
  return { calls: [], outcome: { status: 'completed', finishReason: 'stop' } };
}

async function lastEntry(
  { attempt, session, record }: ClaimedTurn,
  { outcome }: Pick<StepConclusion, 'outcome'>,
): Promise<OutEntry> {
  const { runtime, claim, persist } = attempt;
  // A close reaches a running turn as a stop.
  const mayBeClosed = record.kind === 'close' || outcome?.status === 'stopped';
  const now = (mayBeClosed && (await persist(() => findSession(runtime.db, claim)))) || session;
  const reason = { 'session-closed-reason': closedReasonOf(now) ?? undefined };
  if (record.kind === 'close') return controlEntry('session-closed', reason);
  return controlEntry('turn-complete', {
    [IN_EVENT_HEADER]: record.seq < 0 ? undefined : record.seq,
    'session-closed': now.closedAt && 'true',
    ...reason,
  });
}
