import { isSilent } from '../protocol/input.js';
import { controlEntry, IN_EVENT_HEADER, type OutEntry, type OutRecord } from '../protocol/out.js';
import type { StepVerdict } from '../protocol/workflow.js';
import { erasureTime } from '../storage/erasure.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { archiveSegment, storeSegment } from '../storage/segments.js';
import { applyClose, closedReasonOf } from '../storage/session-ending.js';
import { findSession } from '../storage/sessions.js';
import { SupersededError } from '../protocol/errors.js';
import { claimTurn, commitStep, type Commit } from '../storage/turns.js';
import { isPlanned, type Attempt } from './attempt.js';
import { takeChatStep } from './chat-step.js';
import { takeHandlerStep } from './handler-step.js';
import type { ClaimedTurn, StepConclusion } from './open-turn.js';
import { leaseMsOf } from './lease-watch.js';
import { OutSender } from './out-sender.js';
import { publishTurn } from './publish-turn.js';
import { agentOf } from './runtime.js';
import { DONE } from './side-turns.js';
import { failWithoutReply } from './turn-failure.js';
import { addOrigin, inTurnTrace, needsOrigin } from './watch/turn-trace.js';
import type { Watched } from './watch/turn-span.js';
import { firstTextIn, reportTurn } from './watch/turn-watch.js';

const TRIES_AFTER_OWN_FAULT = 3;

/**
 * Takes a turn one step further. It goes by what is stored, not by what it was asked, so running
 * it again at any point is safe.
 */
export async function runStep(attempt: Attempt): Promise<StepVerdict> {
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const { leads } = attempt;
  const standing = leads
    ? { leads: true as const, steps: leads.steps }
    : { leaseMs: attempt.takesOver ? leaseMsOf(attempt) : undefined };
  const [record, found] = await persist(() =>
    Promise.all([claimTurn(db, claim, standing), findSession(db, claim)]),
  );
  if (leads) leads.hasLease = true;
  // Between the two, another attempt may have stored the turn and tidied its record.
  const session = record?.outcome ? await persist(() => findSession(db, claim)) : found;
  // A failover may have undone what the API saw of the turn before.
  if (leads && (!record || session?.turnsStored !== claim.turn)) throw new SupersededError();
  if (!record || !session) return { done: true, endsSession: true };
  if (!record.outcome && record.segmentCount !== claim.step) return callsToRun(record);

  const turn = { attempt, session, record };
  if (needsOrigin(turn)) await addOrigin(turn);
  return inTurnTrace(turn, () => runClaimedStep(turn));
}

async function runClaimedStep({ attempt, session, record }: Watched): Promise<StepVerdict> {
  const { committed, ending } = record.outcome
    ? { committed: record, ending: [] }
    : await advance(attempt, session, record);
  if (attempt.leads) {
    attempt.leads.steps = committed.steps;
    attempt.leads.committed = [committed, session];
  }
  if (!committed.outcome) return callsToRun(committed);
  await publishTurn(attempt, session, committed, ending);
  reportTurn({ attempt, session, record: committed });
  return {
    done: true,
    turnTimeoutMs: attempt.runtime.definitions.get(session.agentId)?.turnTimeout,
    ...committed.run,
    endsSession: record.kind === 'close' || undefined,
  };
}

export function callsToRun({ segmentCount, calls, sequential }: TurnRecord): StepVerdict {
  const open = calls.flatMap(({ toolName, result }, call) => (result ? [] : [{ call, toolName }]));
  return { done: false, step: segmentCount - 1, calls: open, sequential: sequential || undefined };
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
  // The reply that took the message in has ended with a record for both.
  const answered = record.skipped === 'steered' && (session.lastTurn?.inSeq ?? -1) >= record.seq;
  if (answered || (session.closedAt && record.kind !== 'close' && !begun)) {
    const dropped: Commit = { calls: [], outcome: answered ? DONE : { status: 'stopped' } };
    dropped.eraseAt = eraseAtOf({ attempt, session, record }, dropped);
    return { committed: await persist(() => commitStep(db, claim, record, dropped)), ending: [] };
  }

  const sender = new OutSender(attempt);
  const turn: ClaimedTurn = { attempt, session, record, sender, failedAttempts };
  const [{ calls, notes, ending: lastEntries = [], ...conclusion }] = await Promise.all([
    takeStep(turn),
    persist(() => archiveSegment(db, record)),
  ]);
  await sender.flush();
  const ending =
    conclusion.outcome && !isSilent(record)
      ? await sender.reserve([...lastEntries, await lastEntry(turn, conclusion)])
      : [];

  const { records } = sender;
  const segment = await persist(() => storeSegment(db, claim, { records, calls, notes }));
  const committed = await persist(() =>
    commitStep(db, claim, record, {
      ...conclusion,
      eraseAt: conclusion.eraseAt ?? eraseAtOf(turn, conclusion),
      segment,
      firstTextAt: record.firstTextAt ?? firstTextIn(records),
      outFirst: record.outFirst ?? records[0]?.seq,
      calls: calls.map(({ toolName, waitId }) => ({ toolName, waitId, fence: 0, attempt: 1 })),
      sequential: agentOf(runtime, session)?.toolExecution === 'sequential' || undefined,
    }),
  );
  return { committed, ending };
}

/** A message that has steered, or was refused or withdrawn, leaves its text in a turn that stores nothing. */
function eraseAtOf(
  { attempt, session, record }: Pick<ClaimedTurn, 'attempt' | 'session' | 'record'>,
  { outcome, replyPosition, rewrites }: Omit<Commit, 'calls'>,
): Date | undefined {
  if (!outcome || replyPosition !== undefined || rewrites || record.kind === 'close')
    return undefined;
  const forgets = agentOf(attempt.runtime, session)?.keepContent === false;
  return (session.external ?? (forgets && session.head === null)) ? erasureTime() : undefined;
}

async function takeStep(turn: ClaimedTurn): Promise<StepConclusion> {
  const { attempt, session, record, sender, failedAttempts } = turn;
  const { runtime, persist, log } = attempt;
  const { kind, skipped } = record;
  if (kind === 'close') await persist(() => applyClose(runtime.db, record));
  const opening = isSilent(record)
    ? Promise.resolve()
    : sender.open(session, record, failedAttempts);
  // A close is the last chance for a save that has failed.
  const needsAgent =
    kind === 'close'
      ? (agentOf(runtime, session)?.onClose ?? session.saveAt)
      : kind !== 'raw' && kind !== 'handover';
  try {
    if (needsAgent && !skipped) return await takeChatStep(turn, opening);
    await opening;
    if (kind === 'raw') return await takeHandlerStep(turn);
  } catch (error) {
    if (isPlanned(error) || failedAttempts < TRIES_AFTER_OWN_FAULT) throw error;
    // A turn that cannot even be loaded must not hold up the session for good.
    await opening;
    return failWithoutReply(log, 'worker_failed', error);
  }
  if (kind === 'handover')
    return failWithoutReply(log, 'not_supported', 'No handover-prepare came first.');
  return { calls: [], outcome: skipped === 'withdrawn' ? { status: 'stopped' } : DONE };
}

async function lastEntry(
  { attempt, session, record }: ClaimedTurn,
  { outcome, journalShown, answeredUpTo = record.seq }: Omit<StepConclusion, 'calls'>,
): Promise<OutEntry> {
  const { runtime, claim, persist } = attempt;
  // A close reaches a running turn as a stop, unless the turn's own code has asked for it.
  const mayBeClosed = record.kind === 'close' || outcome?.status === 'stopped' || journalShown;
  const now = (mayBeClosed && (await persist(() => findSession(runtime.db, claim)))) || session;
  const reason = { 'session-closed-reason': closedReasonOf(now) ?? undefined };
  if (record.kind === 'close') return controlEntry('session-closed', reason);
  return controlEntry('turn-complete', {
    [IN_EVENT_HEADER]: answeredUpTo < 0 ? undefined : answeredUpTo,
    'session-closed': now.closedAt && 'true',
    ...reason,
  });
}
