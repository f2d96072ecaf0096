import { setTimeout as sleep } from 'node:timers/promises';
import type { Tool } from 'ai';
import { withMcpTools } from '../plugins/index.js';
import { SupersededError } from '../protocol/errors.js';
import { everturnMetadata, type Reply } from '../protocol/reply.js';
import type { ToolRequest, ToolWait } from '../protocol/workflow.js';
import type { Approval } from '../sdk/context.js';
import type { Agent } from '../sdk/define-agent.js';
import { planOf } from '../sdk/wait.js';
import { removeMailboxes } from '../storage/mailboxes.js';
import type { CallRecord, SessionRecord, TurnRecord } from '../storage/records.js';
import type { SegmentCall } from '../storage/segments.js';
import { findSession } from '../storage/sessions.js';
import { beginCall, releaseCall, seizeCall, showCallAlive } from '../storage/tool-calls.js';
import { findTurn } from '../storage/turns.js';
import { waitIdOf } from '../storage/waits.js';
import { anySignal } from './any-signal.js';
import { retryAfter, type Attempt } from './attempt.js';
import { OpenContext } from './context/open-context.js';
import { surroundingsOf } from './context/surroundings.js';
import {
  NEVER_RAN,
  OUTCOME_UNKNOWN,
  STOPPED_WHILE_RUNNING,
  timedOut,
  TOOL_IS_GONE,
} from './interruptions.js';
import { LeaseWatch } from './lease-watch.js';
import { findTool } from './model-tools.js';
import { preparedCall, type PreparedCall } from './prepared-call.js';
import { agentOf, TRIES_TO_FIND_TOOL } from './runtime.js';
import { runCommand, runsCommand } from './sandbox-command.js';
import { conversationOf, stepPrompt } from './step-prompt.js';
import { authorContextOf } from './step-results.js';
import { executeTool, type ExecutionEnd } from './tool-execution.js';
import { ToolResults } from './tool-results.js';
import { policyOf, toolRetryDelayMs, type FullPolicy } from './tool-retries.js';
import { wordedBy } from './turn-failure.js';
import { replyOf, type LoadedTurn } from './turn-loader.js';
import { attendWait } from './waits/attend.js';
import { beginWait } from './waits/begin.js';
import { watchCommand, watchTool } from './watch/tool-watch.js';
import { inTurnTrace } from './watch/turn-trace.js';

const CALL_FAILED = 'The tool call failed.';
const BEHIND_A_WAIT = 'The tool did not run, because a call ahead of it is still waiting.';

type ToolAttempt = Attempt<ToolRequest>;

export interface OpenCall extends SegmentCall {
  attempt: ToolAttempt;
  session: SessionRecord;
  record: TurnRecord;
  turn: LoadedTurn;
  policy: FullPolicy;
  results: ToolResults;
}

/** Runs one tool call and stores its result, whatever that is, unless the workflow is to wait. */
export async function runTool(attempt: ToolAttempt): Promise<ToolWait | void> {
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const { committed, steps } = attempt.leads ?? {};
  const [record, session] =
    committed ??
    (await persist(() => Promise.all([findTurn(db, claim, steps), findSession(db, claim)])));
  const state = openState(attempt, record);
  if (!record || !session || !state) return;
  const dueInMs = +(state.notBefore ?? 0) - Date.now();
  if (dueInMs > 0 && record.stoppedAt === undefined) throw retryAfter(dueInMs, CALL_FAILED);
  return inTurnTrace({ attempt, session, record }, () =>
    runOpenCall(attempt, session, record, state),
  );
}

async function runOpenCall(
  attempt: ToolAttempt,
  session: SessionRecord,
  record: TurnRecord,
  state: TurnRecord['calls'][number],
): Promise<ToolWait | void> {
  const { runtime, claim, persist } = attempt;
  const turn = await persist(() => runtime.turns.load(session, record));
  const stored = turn.segments.at(-1)!.calls[claim.call]!;
  const agent = agentOf(runtime, session);
  const equipped = await withMcpTools(agent);
  const policy = policyOf(equipped, stored.toolName, findTool(equipped, stored.toolName)?.execute);
  const results = new ToolResults(attempt, stored.toolCallId, record);
  const call: OpenCall = { ...stored, attempt, session, record, turn, policy, results };
  if (state.waitId) return attendWait(call, state.waitId);
  if (record.sequential && record.waiting?.yielded) return results.fail(BEHIND_A_WAIT);
  if (state.aliveAt && !(await takeOver(call))) return;

  if (agent) {
    const around = await surroundingsOf(runtime, agent, session, record, turn);
    let prepared: PreparedCall;
    try {
      prepared = await preparedCall(claim, {
        ...around,
        clientData: turn.clientData,
        answered: turn.answered,
      });
    } catch (error) {
      attempt.log.error({ err: error }, 'prepareCall failed');
      return results.fail(NEVER_RAN);
    }
    const tool = findTool(prepared.agent, call.toolName);
    if (tool && runsCommand(tool)) {
      const { input } = replyOf(turn).toolInStep(call.toolCallId)!;
      const command = { ...call, claimsJson: turn.claimsJson, tool, input };
      return watchCommand(call, () => runCommand(command));
    }
    if (tool?.execute) return run(call, around, prepared, tool);
  }
  if (attempt.number < TRIES_TO_FIND_TOOL)
    throw retryAfter(500, 'This worker has not loaded the tool.');
  await results.fail(TOOL_IS_GONE);
}

/** The call's record, while it has no result and its step is the newest. */
function openState({ claim }: ToolAttempt, record: TurnRecord | null): CallRecord | undefined {
  const state = record?.segmentCount === claim.step + 1 ? record.calls[claim.call] : undefined;
  return state?.result ? undefined : state;
}

/**
 * Deals with an earlier attempt that began the call. Temporal also gives up attempts that are
 * fine, as after its own outage, so a living one gets to finish. True when the call may run again.
 */
async function takeOver({ attempt, policy, results }: OpenCall): Promise<boolean> {
  const { runtime, claim, persist, heartbeatTimeoutMs } = attempt;
  const lease = new LeaseWatch(attempt);
  for (; !attempt.stopped.aborted; await sleep(heartbeatTimeoutMs / 20)) {
    if (attempt.shutdown.aborted || attempt.abandoned.aborted)
      throw retryAfter(0, 'The call still runs elsewhere.');
    const state = openState(attempt, await lease.read(() => findTurn(runtime.db, claim)));
    if (state?.waitId) throw retryAfter(0, 'The call has begun to wait.');
    if (state?.notBefore && !state.aliveAt && state.notBefore > new Date())
      throw retryAfter(+state.notBefore - Date.now(), CALL_FAILED);
    if (!state?.aliveAt) return state !== undefined;
    if (state.fence > claim.fence) throw new SupersededError();
    const silent = lease.hasLapsed(state.aliveAt);
    if (!silent || !(await persist(() => seizeCall(runtime.db, claim, state)))) continue;

    const again = policy.retrySafe && state.attempt < policy.maxAttempts;
    if (again) await persist(() => releaseCall(runtime.db, claim, state.attempt + 1));
    else await Promise.all([results.fail(OUTCOME_UNKNOWN), closeMail(attempt)]);
    return again;
  }
  return false;
}

async function run(
  call: OpenCall,
  around: Awaited<ReturnType<typeof surroundingsOf>>,
  prepared: PreparedCall,
  tool: Tool,
): Promise<ToolWait | void> {
  const { attempt, record, turn, policy, toolCallId, results } = call;
  const { view } = around;
  const { runtime, claim, persist } = attempt;
  const reply = replyOf(turn);
  const beforeStep = reply.parts.slice(
    0,
    reply.parts.findLastIndex(({ type }) => type === 'step-start'),
  );
  const before = { ...reply.message, parts: beforeStep };
  const conversation = await conversationOf({ ...turn, view }, prepared, before);
  const messages = stepPrompt(conversation, view, { step: record.steps.length - 1 });
  if (attempt.stopped.aborted) return;

  const begun = (await persist(() => beginCall(runtime.db, claim)))?.calls[claim.call];
  if (!begun) {
    const record = await persist(() => findTurn(runtime.db, claim));
    if (record?.stoppedAt !== undefined || !openState(attempt, record)) return;
    throw new SupersededError();
  }

  const superseded = new AbortController();
  const lease = setInterval(() => {
    showCallAlive(runtime.db, claim).catch((error: unknown) => {
      if (error instanceof SupersededError) superseded.abort();
    });
  }, attempt.heartbeatTimeoutMs / 5);
  const { signal, release } = anySignal(
    [attempt.stopped, attempt.shutdown, superseded.signal],
    policy.timeoutMs,
  );
  const waiting = { waitId: waitIdOf(claim), reopens: 'resume' in tool, hasMailbox: false };
  try {
    const open = new OpenContext(
      { ...around, reply: () => reply.message, show: (chunk) => results.write(chunk) },
      {
        key: `${claim.step}-${claim.call}`,
        attempt: begun.attempt,
        signal,
        step: record.steps.length,
        approval: approvalOf(reply, toolCallId),
        waiting,
      },
    );
    const input = reply.toolInStep(toolCallId)?.input;
    const end = await watchTool(call, { agent: prepared.agent, tries: begun.attempt, input }, () =>
      executeTool(tool, {
        toolCallId,
        input,
        rawInput: call.rawInput,
        messages,
        authorContext: authorContextOf(prepared.agent, view),
        open,
        onPreliminary: (output) => results.showPreliminary(output),
      }),
    );
    release();
    superseded.signal.throwIfAborted();
    const plan = 'output' in end && planOf(end.output.value);
    if (!plan) await settle(call, around.agent, end, begun.attempt);
    if (!plan || !(await beginWait(call, around.agent, plan, end.output.effects))) {
      if (waiting.hasMailbox || begun.attempt > 1) await closeMail(attempt);
      return;
    }
  } catch (error) {
    throw superseded.signal.aborted ? new SupersededError() : error;
  } finally {
    clearInterval(lease);
  }
  return attendWait(call, waiting.waitId);
}

/** Nothing will read the webhooks and hooks of a call that has ended without a wait. */
function closeMail({ runtime, claim, persist }: ToolAttempt): Promise<void> {
  return persist(() => removeMailboxes(runtime.db, { ...claim, waitId: waitIdOf(claim) }));
}

function approvalOf(reply: Reply, toolCallId: string): Approval | undefined {
  const approval = reply.toolInStep(toolCallId)?.approval;
  if (!approval?.approved) return undefined;
  const { decisions = [] } = everturnMetadata(reply);
  const { by, originalInput } = decisions.findLast((one) => one.toolCallId === toolCallId) ?? {};
  return structuredClone({ reason: approval.reason, by, originalInput });
}

async function settle(
  { attempt, policy, results, toolName }: OpenCall,
  agent: Agent,
  end: ExecutionEnd,
  tries: number,
): Promise<void> {
  const { runtime, claim, persist, log } = attempt;
  if ('output' in end) return results.succeed(end.output.value, end.output.effects);
  if (attempt.stopped.aborted) return results.fail(STOPPED_WHILE_RUNNING);

  const tryAgain = async (nextAttempt: number, delayMs: number, reason: string): Promise<never> => {
    // Temporal does not hear of a lead's delay.
    const notBefore = attempt.leads ? new Date(Date.now() + delayMs) : undefined;
    await persist(() => releaseCall(runtime.db, claim, nextAttempt, notBefore));
    throw retryAfter(delayMs, reason);
  };
  if (attempt.shutdown.aborted) {
    return policy.retrySafe
      ? tryAgain(tries, 0, 'The worker is shutting down.')
      : results.fail(OUTCOME_UNKNOWN);
  }
  const error = 'error' in end ? end.error : timedOut(policy.timeoutMs);
  const delayMs = toolRetryDelayMs(policy, error, tries);
  log.warn({ err: error, toolName, attempt: tries, delayMs }, 'tool call failed');
  return delayMs === undefined
    ? results.fail(('error' in end && wordedBy(agent, error, log)) || error)
    : tryAgain(tries + 1, delayMs, CALL_FAILED);
}
