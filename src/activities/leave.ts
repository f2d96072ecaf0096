// What a chat's turn leaves to its session. It is all in the turn's last commit, so the attempt
// that publishes the turn needs no agent.
import type { UIMessage } from 'ai';
import { pendingOf, type Pending } from '../protocol/answers.js';
import { DEFAULT_TURN_TIMEOUT_MS } from '../protocol/workflow.js';
import { storeText } from '../storage/content.js';
import { erasureTime } from '../storage/erasure.js';
import { pendingIn } from '../storage/pending-calls.js';
import type { ChatStanding, Content } from '../storage/records.js';
import type { StepNotes } from '../storage/segments.js';
import { appendClose, applyClose } from '../storage/session-ending.js';
import { findTurn } from '../storage/turns.js';
import { commonStart, finalHistory } from './branch-plan.js';
import type { Memory } from './context/effects.js';
import { sharedFieldsOf } from './context/surroundings.js';
import { timeoutsOf } from './context/timeouts.js';
import { nextSaveAt, saveToStorage } from './app-storage.js';
import type { OpenTurn, StepConclusion } from './open-turn.js';
import { hiddenReasoningOf } from './hidden-reasoning.js';
import { hasStarted } from './turn-start.js';

const MIN_DENIAL_DELAY_MS = 5_000;
const MAX_DENIAL_DELAY_MS = 60 * 60_000;

export interface Leaving {
  reply?: UIMessage;
  /** Of a step that is not committed yet. */
  notes?: StepNotes;
  /** The input was refused, and the history stays as it was. */
  refused?: boolean;
  /** `onTurnComplete` or `onAction` has returned. */
  appHasIt?: boolean;
}

export async function leave(turn: OpenTurn, leaving: Leaving): Promise<Partial<StepConclusion>> {
  const { agent, session, record, view, branch } = turn;
  const { reply, refused } = leaving;
  turn.hooks.sealReply();
  await turn.tasks.finish();

  const stored = branch.map(({ message }) => message);
  const messages = refused ? stored : finalHistory(view, stored, reply, turn.switched);
  const saving = refused ? undefined : await saveToStorage(turn, messages);
  // The storage may have deferred one.
  await turn.tasks.finish();
  const saved = saving?.saved;
  const handedOver = agent.keepContent === false && (saved ?? leaving.appHasIt ?? false);
  const fresh = messages.length - commonStart(stored, messages);
  const rewrites = turn.switched || fresh > 0 || messages.length < stored.length || handedOver;
  const external = handedOver || (!rewrites && session.external) || undefined;
  const pending = pendingAfter(turn, messages.at(-1), reply);
  const runEnds = record.kind === 'suspend' || view.latest('endRun');
  const { turnTimeout = agent.turnTimeout } = view.timeouts;

  const memory = { ...memoryAfter(turn, leaving, pending), ...saving };
  if (handedOver) delete memory.summary;
  const suspends = agent.onChatSuspend ?? agent.onChatResume;
  const idleMs = runEnds ? 0 : (turnTimeout ?? DEFAULT_TURN_TIMEOUT_MS);
  const idleUntil = record.kind === 'save' ? session.suspendAt : new Date(Date.now() + idleMs);
  const suspendAt = suspends && memory.suspendedAt === undefined ? idleUntil : undefined;
  const saveAt = nextSaveAt(agent, memory);
  await closeIfAsked(turn);

  return {
    replyPosition: reply && session.messageCount + (handedOver ? 1 : fresh) - 1,
    rewrites: (!reply && rewrites) || undefined,
    state: await changed(turn, stateAfter(turn), turn.stateJson),
    memory: await changed(turn, JSON.stringify(memory), JSON.stringify(turn.memory)),
    standing: { ...standingOf(turn, pending, { suspendAt, saveAt }, refused), external },
    run: { turnTimeoutMs: turnTimeout, endsRun: runEnds || undefined },
    eraseAt: external && erasureTime(),
  };
}

function pendingAfter(
  turn: OpenTurn,
  last: UIMessage | undefined,
  reply: UIMessage | undefined,
): Pending {
  const before = pendingIn(turn.session);
  const { messageId, calls } = last ? pendingOf(last) : { messageId: '', calls: [] };
  if (!reply)
    return calls.length > 0 && messageId === before.messageId ? before : { messageId, calls: [] };

  const earlier = turn.answered ? before.calls : [];
  const stepIsNew = turn.record.steps.length > 0;
  return {
    messageId,
    calls: calls.map((call) => {
      const known = !stepIsNew && earlier.find(({ toolCallId }) => toolCallId === call.toolCallId);
      // A sub-agent's call has the policies of that agent.
      if (!known && call.waitId) return { expiresAt: expiryIn(timeoutsOf(turn).answerMs), ...call };
      const policy = turn.agent.toolPolicies?.[call.toolName] ?? {};
      const { editable, serverOnly, answerMs = timeoutsOf(turn).answerMs } = policy;
      return (
        known || {
          ...call,
          editable: (editable && call.approvalId !== undefined) || undefined,
          serverOnly: serverOnly || undefined,
          expiresAt: expiryIn(answerMs),
        }
      );
    }),
  };
}

function expiryIn(ms: number | undefined): string | undefined {
  return ms ? new Date(Date.now() + ms).toISOString() : undefined;
}

function standingOf(
  turn: OpenTurn,
  pending: Pending,
  times: Pick<ChatStanding, 'suspendAt' | 'saveAt'>,
  refused = false,
): ChatStanding {
  const { agent, session, record, hooks, draft } = turn;
  const deadlines = pending.calls.flatMap(({ expiresAt }) =>
    expiresAt && !session.parent
      ? nextTry(Date.parse(expiresAt), refused && record.source === 'timeout')
      : [],
  );
  const alarm = Math.min(
    ...deadlines,
    ...Object.values(times).map((at) => at?.getTime() ?? Infinity),
  );
  const sharedFields = sharedFieldsOf(agent);
  const chatStart = hooks.find('onChatStart');
  const starts = agent.onChatStart ? chatStart && !chatStart.failed : draft.reply.started;
  const waitedBefore = record.steps.length === 0 ? session.pendingSince : undefined;
  return {
    pendingJson: JSON.stringify(pending),
    pendingSince: pending.calls.length > 0 ? (waitedBefore ?? new Date()) : undefined,
    ...times,
    alarmAt: alarm < Infinity ? new Date(alarm) : undefined,
    sharedFields: sharedFields.length > 0 ? sharedFields : undefined,
    unstarted: hasStarted(turn) || starts ? undefined : true,
  };
}

/** A denial that the agent has refused waits as long again as it is overdue, or each sweep adds a turn. */
function nextTry(deadline: number, refused: boolean): number {
  const overdueMs = Date.now() - deadline;
  if (!refused || overdueMs < 0) return deadline;
  return Date.now() + Math.min(MIN_DENIAL_DELAY_MS + overdueMs, MAX_DENIAL_DELAY_MS);
}

function memoryAfter(turn: OpenTurn, { reply, notes, refused }: Leaving, pending: Pending): Memory {
  const { agent, memory, view, record, hooks, claimsJson, clientData } = turn;
  const sender = { claimsJson, clientData: agent.keepContent === false ? undefined : clientData };
  const keepsSender = agent.onChatSuspend ?? agent.onClose ?? agent.storage;
  const lastRead = record.steps.findLastIndex(({ finishReason }) => finishReason);
  const injected = view.injected.flatMap(({ step, messages }) => (step > lastRead ? messages : []));
  const resumed = hooks.find('onChatResume');
  const resumes = resumed
    ? !resumed.failed
    : !refused && !['command', 'save'].includes(record.kind);
  const hidden = [...hiddenReasoningOf(turn), ...(notes?.hidden ?? [])];
  const { timeouts } = view;
  // Whoever answers one call of a step does not become the asker of its others.
  const asker = (record.steps.length === 0 && turn.answered && memory.asked) || turn;
  return {
    injected: injected.length > 0 ? injected : undefined,
    timeouts: Object.keys(timeouts).length > 0 ? timeouts : undefined,
    summary: view.summary,
    measured: measuredIn(turn),
    lossTold: view.latest('lossTold') ?? memory.lossTold,
    suspendedAt: record.kind === 'suspend' ? Date.now() : resumes ? undefined : memory.suspendedAt,
    saved: memory.saved,
    unsaved: memory.unsaved,
    sender: keepsSender && !refused ? sender : memory.sender,
    asked:
      pending.calls.length === 0
        ? undefined
        : reply
          ? {
              claimsJson: asker.claimsJson,
              clientData: asker.clientData,
              hidden: hidden.length > 0 ? hidden : undefined,
            }
          : memory.asked,
  };
}

export function measuredIn({ record, memory }: OpenTurn): Memory['measured'] {
  const step = record.steps.findLast(
    ({ promptEstimate, usage }) => promptEstimate !== undefined && usage.inputTokens !== null,
  );
  return step
    ? { tokens: step.usage.inputTokens!, estimate: step.promptEstimate! }
    : memory.measured;
}

function stateAfter({ agent, view, initialState, stateJson }: OpenTurn): string | undefined {
  const isUsed = agent.stateSchema ?? view.latest('state');
  return isUsed ? JSON.stringify(view.stateFrom(initialState)) : stateJson;
}

async function changed(
  { attempt: { runtime, claim, persist } }: OpenTurn,
  json: string | undefined,
  before: string | undefined,
): Promise<Content | undefined> {
  if (json === undefined || json === before) return undefined;
  return persist(() => storeText(runtime.db, claim, json));
}

/** Ahead of the turn's last record, which tells viewers of it. */
async function closeIfAsked({ attempt, session, view }: OpenTurn): Promise<void> {
  const asked = view.latest('close');
  if (!asked) return;
  const { runtime, claim, persist } = attempt;
  const { db, workflows } = runtime;
  const turn = await persist(() => appendClose(db, claim, asked.reason));
  const close = await persist(() => findTurn(db, { ...claim, turn }));
  if (close) await persist(() => applyClose(db, close));
  // If this fails, the sweeper signals.
  workflows.signal(session, { turn }).catch(() => {});
}
