// A call of `bash` or of a skill's script. The command belongs to its host and not to an attempt,
// so any attempt may come back to it, and none needs to stay.
import { createHash } from 'node:crypto';
import type { Tool } from 'ai';
import { RequestError, SupersededError } from '../protocol/errors.js';
import type { CallSandbox } from '../protocol/sandbox.js';
import type { ToolRequest, ToolWait } from '../protocol/workflow.js';
import { currentBoot } from '../sandbox/drivers/detached.js';
import { commandPlan } from '../sandbox/host/plan.js';
import type { Resident } from '../sandbox/host/resident.js';
import type { SandboxHost } from '../sandbox/host/sandbox-host.js';
import {
  commandOf,
  MODEL_OUTPUT_BYTES,
  outputFor,
  RUNS_COMMAND,
  type CommandOutput,
} from '../sdk/sandbox-tools.js';
import type { SandboxSender } from '../sdk/sandbox.js';
import { FinalError } from '../sdk/tool-errors.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { hostQueue, liveHosts } from '../storage/sandbox-hosts.js';
import { placeCall } from '../storage/tool-calls.js';
import { anySignal } from './any-signal.js';
import { retryAfter, type Attempt } from './attempt.js';
import { untilAborted } from './tool-execution.js';
import type { ToolResults } from './tool-results.js';

/** Most commands end within this, and are spared a second activity. */
const HOLD_MS = 1_000;
const RETRY_MS = 500;
const STOP_MS = 3_000;

const HOST_LOST =
  "The sandbox's host was lost while the command ran, and it was not run again. Its outcome is unknown.";

export interface CommandCall {
  attempt: Attempt<ToolRequest>;
  session: SessionRecord;
  record: TurnRecord;
  claimsJson: string | undefined;
  toolCallId: string;
  tool: Tool;
  input: unknown;
  results: ToolResults;
}

export function runsCommand(tool: Tool): boolean {
  return tool.execute !== undefined && RUNS_COMMAND in tool.execute;
}

/** Undefined when the call is over. */
export async function runCommand(call: CommandCall): Promise<ToolWait | undefined> {
  const { attempt, session, claimsJson, results } = call;
  const { runtime, persist, stopped, shutdown } = attempt;
  const { taskQueue } = runtime;
  const { host, hostTimeoutMs } = runtime.sandboxes;
  const via = (hostId: string | null | undefined): ToolWait =>
    hostId
      ? { queue: hostQueue(taskQueue, hostId) }
      : { waitMs: Math.min(2_000, hostTimeoutMs / 6) };
  if (!host) {
    const hosts = await persist(() =>
      liveHosts(runtime.db, { taskQueue, agentIds: session.agentId }),
    );
    return via(hosts[Math.floor(Math.random() * hosts.length)]);
  }

  const { signal, release } = anySignal([stopped, shutdown]);
  const end = await untilAborted(signal, () =>
    host.use(session, claimsJson, (resident, sender) => follow(call, host, resident, sender)),
  );
  release();
  if ('aborted' in end) {
    if (stopped.aborted) return undefined;
    throw retryAfter(0, 'The worker is shutting down.');
  }
  if ('output' in end) {
    if ('elsewhere' in end.output) return via(end.output.elsewhere);
    // The wait has an end only so that the loss of the host is noticed.
    return end.output.result === 'running'
      ? { ...via(host.id), waitMs: hostTimeoutMs / 2 }
      : undefined;
  }
  if (end.error instanceof SupersededError) throw end.error;
  if (FinalError.isInstance(end.error)) return results.fail(end.error).then(() => undefined);
  const refusal = host.refusalOf(end.error);
  if (refusal.code === 'service_unavailable') throw retryAfter(RETRY_MS, refusal.message);
  await results.fail(refusal);
  return undefined;
}

function commandIdOf({ sessionId, turn, step, call }: ToolRequest): string {
  const name = JSON.stringify([sessionId, turn, step, call]);
  return createHash('sha256').update(name).digest('hex').slice(0, 12);
}

/** Kills a stopped call's command, and gives what it has written. Undefined when its host is away. */
export async function stopCommand(
  callSandbox: CallSandbox,
  call: ToolRequest,
): Promise<CommandOutput | undefined> {
  const id = commandIdOf(call);
  const end = await untilAborted(AbortSignal.timeout(STOP_MS), async () => {
    await callSandbox('kill', { id });
    return outputFor(await callSandbox('output', { id, waitMs: 0, maxBytes: MODEL_OUTPUT_BYTES }));
  });
  return 'output' in end ? end.output : undefined;
}

async function follow(
  { attempt, record, toolCallId, tool, input, results }: CommandCall,
  host: SandboxHost,
  resident: Resident,
  sender: SandboxSender,
): Promise<'running' | 'over'> {
  const { runtime, claim, persist } = attempt;
  const { box, plan } = resident;
  // With the boot, because a power cut may have taken the record of a command that has run.
  const place = `${resident.record.sandboxId}-${resident.record.epoch}-${currentBoot()}`;
  const id = commandIdOf(claim);
  const isNew = !box.commands.has(id);
  // One that has started is found by its id, also if a deploy has removed its script since.
  const request = isNew ? await commandOf(tool, input) : { command: '' };

  if (isNew && record.calls[claim.call]!.place !== place) {
    const placed = await persist(() => placeCall(runtime.db, claim, place));
    if (placed === 'elsewhere') throw new RequestError('sandbox_refused', HOST_LOST);
    if (placed === 'stopped') return 'over';
  }
  const command = await resident.change(async () => {
    const call = request.background ? undefined : { ...claim, toolCallId };
    return box.start({ ...(await commandPlan(plan, sender, { ...request, id })), call });
  });
  const watcher = command.record.call && host.watch(resident, command);
  // A stop that came while it was starting has found nothing to kill.
  if (attempt.stopped.aborted) await command.kill();
  const waitMs = isNew ? HOLD_MS : 0;
  if (watcher && !(await watcher.endsWithin(waitMs))) return 'running';
  // A server that cannot start fails at once, and the model should hear of that.
  if (!watcher) await command.endsWithin(waitMs / 4);
  await results.succeed(outputFor(command.result(MODEL_OUTPUT_BYTES)));
  watcher?.finish();
  return 'over';
}
