import { setTimeout as sleep } from 'node:timers/promises';
import type { Tool } from 'ai';
import { SupersededError } from '../protocol/errors.js';
import type { ToolRequest } from '../protocol/workflow.js';
import type { Agent } from '../sdk/define-agent.js';
import type { CallRecord, SessionRecord, TurnRecord } from '../storage/records.js';
import type { SegmentCall } from '../storage/segments.js';
import { findSession } from '../storage/sessions.js';
import { beginCall, releaseCall, seizeCall, showCallAlive } from '../storage/tool-calls.js';
import { findTurn } from '../storage/turns.js';
import { anySignal } from './any-signal.js';
import { retryAfter, type Attempt } from './attempt.js';
import { OUTCOME_UNKNOWN, STOPPED_WHILE_RUNNING } from './interruptions.js';
import { findTool } from './model-tools.js';
import { buildPrompt } from './prompt.js';
import { agentOf } from './runtime.js';
import { executeTool, type ToolEnd } from './tool-execution.js';
import { ToolResults } from './tool-results.js';
import { policyOf, toolRetryDelayMs, type FullPolicy } from './tool-retries.js';
import { turnContext } from './turn-context.js';
import { historyOf, replyOf, type LoadedTurn } from './turn-loader.js';

/** During a deploy, another worker may have a tool that this one lacks. */
const TRIES_TO_FIND_TOOL = 5;

type ToolAttempt = Attempt<ToolRequest>;

interface OpenCall extends SegmentCall {
  attempt: ToolAttempt;
  session: SessionRecord;
  record: TurnRecord;
  turn: LoadedTurn;
  policy: FullPolicy;
  results: ToolResults;
}

/** Runs one tool call and stores its result, whatever that is. */
export async function runTool(attempt: ToolAttempt): Promise<void> {
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const [record, session] = await persist(() =>
    Promise.all([findTurn(db, claim), findSession(db, claim)]),
  );
  const state = openState(attempt, record);
  if (!record || !session || !state) return;

  const turn = await persist(() => runtime.turns.load(session, record));
  const stored = turn.segments.at(-1)!.calls[claim.call]!;
  const agent = agentOf(runtime, session);
  const policy = policyOf(agent, stored.toolName);
  const results = new ToolResults(attempt, stored.toolCallId, record.calls.length);
  const call: OpenCall = { ...stored, attempt, session, record, turn, policy, results };
  if (state.aliveAt && !(await takeOver(call))) return;

  const tool = findTool(agent, call.toolName);
  if (agent && tool?.execute) return run(call, agent, tool);
  if (attempt.number < TRIES_TO_FIND_TOOL)
    throw retryAfter(500, 'This worker has not loaded the tool.');
  await results.fail('This tool is no longer available.');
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
  for (; !attempt.stopped.aborted; await sleep(heartbeatTimeoutMs / 20)) {
    if (attempt.shutdown.aborted || attempt.abandoned.aborted)
      throw retryAfter(0, 'The call still runs elsewhere.');
    const state = openState(attempt, await persist(() => findTurn(runtime.db, claim)));
    if (!state?.aliveAt) return state !== undefined;
    if (state.fence > claim.fence) throw new SupersededError();
    const silent = Date.now() - state.aliveAt.getTime() > heartbeatTimeoutMs * 0.8;
    if (!silent || !(await persist(() => seizeCall(runtime.db, claim, state)))) continue;

    const again = policy.retrySafe && state.attempt < policy.maxAttempts;
    await (again
      ? persist(() => releaseCall(runtime.db, claim, state.attempt + 1))
      : results.fail(OUTCOME_UNKNOWN));
    return again;
  }
  return false;
}

async function run(call: OpenCall, agent: Agent, tool: Tool): Promise<void> {
  const { attempt, session, turn, policy, toolCallId } = call;
  const { runtime, claim, persist } = attempt;
  const reply = replyOf(turn);
  const beforeStep = reply.parts.slice(
    0,
    reply.parts.findLastIndex(({ type }) => type === 'step-start'),
  );
  const messages = await buildPrompt(agent, historyOf(turn), {
    ...reply.message,
    parts: beforeStep,
  });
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
  try {
    const { sessionId, turn: turnNumber, step } = claim;
    const end = await executeTool(tool, {
      toolCallId,
      input: reply.toolInStep(toolCallId)?.input,
      rawInput: call.rawInput,
      messages,
      authorContext: agent.experimental_context,
      context: {
        idempotencyKey: `${sessionId}-${turnNumber}-${step}-${claim.call}`,
        attempt: begun.attempt,
        ...turnContext(session, call.record),
        clientData: structuredClone(turn.clientData),
        signal,
      },
      onPreliminary: (output) => call.results.showPreliminary(output),
    });
    release();
    superseded.signal.throwIfAborted();
    await settle(call, end, begun.attempt);
  } catch (error) {
    throw superseded.signal.aborted ? new SupersededError() : error;
  } finally {
    clearInterval(lease);
  }
}

async function settle(
  { attempt, policy, results, toolName }: OpenCall,
  end: ToolEnd,
  tries: number,
): Promise<void> {
  const { runtime, claim, persist, log } = attempt;
  if ('output' in end) return results.succeed(end.output);
  if (attempt.stopped.aborted) return results.fail(STOPPED_WHILE_RUNNING);

  const tryAgain = async (nextAttempt: number, delayMs: number, reason: string): Promise<never> => {
    await persist(() => releaseCall(runtime.db, claim, nextAttempt));
    throw retryAfter(delayMs, reason);
  };
  if (attempt.shutdown.aborted) {
    return policy.retrySafe
      ? tryAgain(tries, 0, 'The worker is shutting down.')
      : results.fail(OUTCOME_UNKNOWN);
  }
  const error =
    'error' in end
      ? end.error
      : new Error(
          `The tool timed out after ${policy.timeoutMs} ms. Its outcome is unknown: it may have taken effect.`,
        );
  const delayMs = toolRetryDelayMs(policy, error, tries);
  log.warn({ err: error, toolName, attempt: tries, delayMs }, 'tool call failed');
  return delayMs === undefined
    ? results.fail(error)
    : tryAgain(tries + 1, delayMs, 'The tool call failed.');
}
