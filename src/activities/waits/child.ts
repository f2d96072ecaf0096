// A sub-agent's session, as the wait that runs it sees it.
import { asToolPart } from '../../protocol/reply.js';
import { sumUsage, type Usage } from '../../protocol/usage.js';
import type { RelayedCall, WaitPlan } from '../../protocol/waits.js';
import { loadContent } from '../../storage/content.js';
import type { Database } from '../../storage/database.js';
import { lastInput, turnsFrom, turnsUpTo } from '../../storage/inbox.js';
import { loadMessages } from '../../storage/messages.js';
import { appendOwnInput, messageInput } from '../../storage/own-input.js';
import { pendingIn } from '../../storage/pending-calls.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';
import type { Services } from '../../storage/services.js';
import { appendClose, carryOutClose } from '../../storage/session-ending.js';
import { findSession, insertSession, newSession } from '../../storage/sessions.js';
import { usageOf } from '../../storage/turns.js';
import { wakeHolder } from '../../storage/waiting-calls.js';
import { changeWait, childOf, type WaitRecord, type WaitRef } from '../../storage/waits.js';
import { outputOf } from './progress.js';
import type { WaitingCall, WaitResult } from './round.js';

/** A sub-agent's pending call, with what its parent's chat needs to show it. */
export type Ask = Pick<RelayedCall, 'agents' | 'call'> & { input: unknown };

type AgentPlan = Extract<WaitPlan, { kind: 'agent' }>;

/** Starts the sub-agent unless it has been. Undefined while it works. */
export async function lookAtChild(
  services: Services,
  wait: WaitRecord,
  plan: AgentPlan,
): Promise<{ asks: Ask[] } | { result: WaitResult } | undefined> {
  const { db } = services;
  // The inbox first, so that a turn which is added meanwhile cannot pass for a finished one.
  const last = await lastInput(db, childOf(wait));
  const child = await findSession(db, childOf(wait));
  if (!child || last.turnCount === 0) return start(services, wait, plan, child);

  const turns = await turnsUpTo(db, child, last.turnCount, 100);
  const turn = turns.find(({ kind }) => kind === 'message' || kind === 'answers')!;
  if (turn.turn >= child.turnsStored) return undefined;
  const { calls } = pendingIn(child);
  const isAsking = calls.length > 0 && last.kind !== 'close';
  const position = isAsking ? child.head : turn.replyPosition;
  const [stored] = typeof position === 'number' ? await loadMessages(db, child, [position]) : [];
  if (isAsking) {
    const recorded = stored?.message.parts.map(asToolPart) ?? [];
    const asks = calls.map(({ agents = [], waitId, ...call }) => ({
      agents: [child.agentId, ...agents],
      call,
      input: recorded.findLast((part) => part?.toolCallId === call.toolCallId)?.input,
    }));
    return { asks };
  }
  const errorText = failureOf(turn);
  const output = { ...outputOf(child, stored?.message, plan.progress), usage: child.usage };
  return { result: errorText === undefined ? { output } : { errorText } };
}

function failureOf({ outcome }: TurnRecord): string | undefined {
  if (outcome?.status === 'failed') return `The agent has failed: ${outcome.error.text}`;
  return outcome?.status === 'stopped' || outcome?.endedBy === 'waiting'
    ? 'The agent was stopped before it had finished.'
    : undefined;
}

async function start(
  services: Services,
  wait: WaitRecord,
  { agentId, prompt }: AgentPlan,
  found: SessionRecord | null,
): Promise<{ result: WaitResult } | undefined> {
  const { db } = services;
  const { tenant, sessionId, waitId, origin, depthLeft = 0, claimsJson } = wait;
  const fresh = {
    ...newSession({ tenant, agentId, kind: 'chat', type: 'sub-agent' }),
    ...childOf(wait),
    parent: { sessionId, waitId, turn: origin.turn, depthLeft },
  };
  if (!found && !wait.hasChild) await insertSession(db, fresh);
  const child = found ?? (await findSession(db, fresh));
  if (!child) return { result: { errorText: "The agent's session has been deleted." } };
  // A cancellation that came before the child existed has found nothing to stop.
  if (!(await changeWait(db, wait, { state: 'open' }, { $set: { hasChild: true } })))
    return void (await closeChild(services, wait));

  const { clientData } = await loadContent<WaitingCall>(db, wait.call);
  const input = messageInput(child, { id: waitId, text: prompt, claimsJson, clientData });
  const last = await lastInput(db, child);
  if (last.turnCount === 0) await appendOwnInput(services, child, last, input);
  if (wait.progress) await wakeHolder(services, wait);
  return undefined;
}

/** Stops whatever the sub-agent does, for good. True when its last reply has been stored. */
export async function closeChild(services: Services, wait: WaitRef): Promise<boolean> {
  const { db } = services;
  const child = await findSession(db, childOf(wait));
  if (!child) return true;
  const closeTurn = await appendClose(db, child, null);
  if (!child.closedAt) await carryOutClose(services, child, closeTurn);
  return child.turnsStored >= closeTurn;
}

/** With the steps of a turn that has not ended. */
export async function usageOfChild(db: Database, wait: WaitRef): Promise<Usage | undefined> {
  const child = await findSession(db, childOf(wait));
  if (!child) return undefined;
  return sumUsage([child.usage, ...(await turnsFrom(db, child, child.turnsStored)).map(usageOf)]);
}
