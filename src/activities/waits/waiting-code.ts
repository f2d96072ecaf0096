// The author's side of a wait: the tool, and a context for its `resume` and `cancel`.
import type { Tool } from 'ai';
import type { WaitPlan } from '../../protocol/waits.js';
import type { WaitRequest } from '../../protocol/workflow.js';
import type { Agent } from '../../sdk/define-agent.js';
import { TOOL_CONTEXT } from '../../sdk/tool-context.js';
import type { Resumable, ResumeOptions } from '../../sdk/waiting-tool.js';
import { loadContent } from '../../storage/content.js';
import type { SessionRecord } from '../../storage/records.js';
import { findTurn } from '../../storage/turns.js';
import { infoOf, type WaitRecord } from '../../storage/waits.js';
import { retryAfter, type Attempt } from '../attempt.js';
import type { Effects } from '../context/effects.js';
import { OpenContext } from '../context/open-context.js';
import { surroundingsOf } from '../context/surroundings.js';
import { findTool } from '../model-tools.js';
import { preparedCall } from '../prepared-call.js';
import { agentOf, TRIES_TO_FIND_TOOL } from '../runtime.js';
import { authorContextOf } from '../step-results.js';
import { inputOf, untilAborted, type ExecutionEnd } from '../tool-execution.js';
import { replyOf } from '../turn-loader.js';
import type { WaitingCall } from './round.js';

/** One look at a wait. */
export interface Look {
  attempt: Attempt<WaitRequest>;
  session: SessionRecord;
  wait: WaitRecord;
  plan: WaitPlan;
}

export interface WaitingCode {
  agent: Agent;
  tool: Tool & Resumable;
  /** What earlier rounds have done. */
  effects: Effects | undefined;
  call(
    run: (options: ResumeOptions) => unknown,
    as: { key: string; attempt: number; signal: AbortSignal },
  ): Promise<ExecutionEnd>;
}

/** Undefined when a deploy has removed the tool. */
export async function waitingCodeOf(look: Look): Promise<WaitingCode | undefined> {
  const code = await load(look);
  if (code || look.attempt.number >= TRIES_TO_FIND_TOOL) return code;
  throw retryAfter(500, 'This worker has not loaded the tool.');
}

async function load({ attempt, session, wait, plan }: Look): Promise<WaitingCode | undefined> {
  const { runtime, claim, persist, log } = attempt;
  const { db, turns } = runtime;
  const agent = agentOf(runtime, session);
  if (!agent) return undefined;
  const [call, effects, record] = await persist(() =>
    Promise.all([
      loadContent<WaitingCall>(db, wait.call),
      wait.effects && loadContent<Effects>(db, wait.effects),
      wait.holder?.turn === session.turnsStored
        ? findTurn(db, { ...claim, turn: wait.holder.turn })
        : null,
    ]),
  );
  // In the background it sees the session as the last finished turn has left it.
  const found = await persist(() =>
    record && !record.outcome ? turns.load(session, record) : turns.loadBetweenTurns(session),
  );
  const turn = {
    ...found,
    claimsJson: wait.claimsJson,
    clientData: call.clientData,
    journal: effects ? [...found.journal, { ...effects, key: wait.waitId }] : found.journal,
  };
  const around = await surroundingsOf(runtime, agent, session, claim, turn);
  const prepared = await preparedCall(claim, { ...around, ...turn }).catch((error: unknown) => {
    log.error({ err: error }, 'prepareCall failed');
  });
  const { toolName, toolCallId } = infoOf(wait);
  const tool = findTool(prepared?.agent, toolName);
  if (!prepared || !tool) return undefined;
  const reply = turn.segments.length > 0 ? replyOf(turn).message : undefined;

  return {
    agent,
    tool,
    effects,
    async call(run, { key, ...as }) {
      const open = new OpenContext(
        // The keys of its contexts follow from the call that began the wait.
        { ...around, reply: () => reply, show: () => {} },
        {
          ...as,
          key: `${claim.step}-${claim.call}-${key}`,
          step: 0,
          waiting: { waitId: wait.waitId, reopens: true },
        },
      );
      const end = await untilAborted(as.signal, async () => {
        const options = {
          toolCallId,
          input: await inputOf(tool, call),
          data: plan.data,
          abortSignal: as.signal,
          experimental_context: authorContextOf(prepared.agent, around.view),
          [TOOL_CONTEXT]: open.context,
        };
        return { value: await run(options), effects: await open.effects() };
      });
      open.close();
      return end;
    },
  };
}
