import type { WaitPlan } from '../../protocol/waits.js';
import type { Agent } from '../../sdk/define-agent.js';
import { overLimitPerTurn, subAgentLimitsOf } from '../../sdk/sub-agent-limits.js';
import { FinalError } from '../../sdk/tool-errors.js';
import { storeContent } from '../../storage/content.js';
import { insertedUnlessPresent, within } from '../../storage/database.js';
import { FORMAT_VERSION } from '../../storage/records.js';
import { countChild } from '../../storage/waiting-calls.js';
import { waitIdOf, type WaitRecord } from '../../storage/waits.js';
import type { Effects } from '../context/effects.js';
import type { OpenCall } from '../tool.js';
import { replyOf } from '../turn-loader.js';
import { roundOf, type WaitingCall } from './round.js';

const DRAFT_MS = 60_000;

/** Records the wait that `execute` has returned. False when the call has an error instead. */
export async function beginWait(
  call: OpenCall,
  agent: Agent,
  plan: WaitPlan,
  effects: Effects | undefined,
): Promise<boolean> {
  const { attempt, session, turn, results, toolCallId, rawInput } = call;
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const ref = { ...within(claim), waitId: waitIdOf(claim) };
  const reply = replyOf(turn);
  const place = { turn: claim.turn, step: claim.step, call: claim.call };
  const kept: WaitingCall = {
    input: reply.toolInStep(toolCallId)?.input,
    rawInput,
    clientData: turn.clientData,
  };
  try {
    const draft: WaitRecord = {
      v: FORMAT_VERSION,
      ...ref,
      depthLeft: plan.kind === 'agent' ? await admitChild(call, agent, ref.waitId) : undefined,
      ...(await persist(() => roundOf(db, ref, call, plan))),
      state: 'draft',
      origin: place,
      holder: place,
      replyId: reply.id,
      createdAt: new Date(),
      call: await persist(() => storeContent(db, claim, kept)),
      claimsJson: turn.claimsJson,
      revision: 0,
      nudges: 0,
      // The sweeper removes a draft that a crash has left behind.
      wakeAt: new Date(Date.now() + DRAFT_MS),
    };
    const ownDraft = { ...ref, state: 'draft' };
    await persist(() =>
      insertedUnlessPresent(db.waits.collection.replaceOne(ownDraft, draft, { upsert: true })),
    );
  } catch (error) {
    if (!FinalError.isInstance(error)) throw error;
    await results.fail(error);
    return false;
  }
  if (!session.hasWaits)
    await persist(() => db.sessions.updateOne(within(claim), { hasWaits: true }));
  await results.wait(ref.waitId, effects);
  return true;
}

/** Returns the levels that may follow below the new sub-agent. */
async function admitChild(
  { attempt, session }: OpenCall,
  agent: Agent,
  waitId: string,
): Promise<number> {
  const { runtime, claim, persist } = attempt;
  const { depthLeft, perTurn } = subAgentLimitsOf(agent, session.parent?.depthLeft);
  if (await persist(() => countChild(runtime.db, claim, waitId, perTurn))) return depthLeft;
  throw overLimitPerTurn(perTurn);
}
