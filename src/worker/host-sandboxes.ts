// Makes a worker the host of its folder of sandboxes. Of several on one machine one is, and the
// next takes over when it ends.
import { existsSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Logger } from 'pino';
import type { Activities } from '../activities/index.js';
import type { Runtime } from '../activities/runtime.js';
import { errorText, SetupError } from '../protocol/errors.js';
import { newId } from '../protocol/ids.js';
import type { WorkerSettings } from '../protocol/settings.js';
import { planOf, type Plan } from '../sandbox/host/plan.js';
import { BEATS_A_TIMEOUT, SandboxHost } from '../sandbox/host/sandbox-host.js';
import { isAgent } from '../sdk/define-agent.js';
import { asOutage } from '../storage/database.js';
import { waitForLock } from '../storage/lock.js';
import { serveSandboxCalls } from '../storage/sandbox-calls.js';
import { hostQueue, installationId, liveHosts } from '../storage/sandbox-hosts.js';
import { waitForService } from '../storage/services.js';
import { SnapshotFiles } from '../storage/snapshot-files.js';
import { repeat } from './repeat.js';
import { serveQueue } from './serve-queue.js';

const TEND_EVERY_MS = 500;

/** Throws when an agent's driver cannot run here, so that no sandbox ever does with less. */
export async function checkedPlans(
  { definitions, db }: Runtime,
  log: Logger,
): Promise<Map<string, Plan>> {
  const plans = new Map<string, Plan>();
  for (const agent of [...definitions.values()].filter(isAgent))
    if (agent.sandbox) plans.set(agent.id, planOf(agent.id, agent.sandbox, new SnapshotFiles(db)));
  for (const { agentId, driver } of plans.values()) {
    await driver.check().catch((cause: unknown) => {
      throw new SetupError(`The agent "${agentId}" has a sandbox. ${errorText(cause)}`, { cause });
    });
    if (!driver.isolates)
      log.warn({ agentId }, "commands run without isolation, as the worker's user");
  }
  return plans;
}

/** Runs until the signal aborts. */
export async function hostSandboxes(
  settings: WorkerSettings,
  runtime: Runtime,
  work: { plans: Map<string, Plan>; activities: Activities; signal: AbortSignal },
): Promise<void> {
  const { db, log, onStop, sandboxes } = runtime;
  const { services } = runtime;
  const { plans, activities, signal } = work;
  const { taskQueue, mongodbUri, sandboxHostTimeoutMs: timeoutMs } = settings;
  const waiting = { log, signal };

  const installation = await waitForService('MongoDB', mongodbUri, waiting, () =>
    installationId(db, taskQueue),
  );
  const root = makeFolder(resolve(settings.sandboxDir, installation));
  const locked = new AbortController();
  void repeat(() => warnIfUnhosted(runtime, plans), timeoutMs, log, locked.signal);
  const lock = await waitForLock(root, signal).finally(() => locked.abort());
  const idFile = join(root, 'host-id');
  if (!existsSync(idFile)) writeFileSync(idFile, newId('host'), { flush: true });
  const hostId = readFileSync(idFile, 'utf8').trim();
  const folder = join(root, 'boxes');
  const host = new SandboxHost({
    db,
    services,
    log,
    onStop,
    plans,
    hostId,
    taskQueue,
    folder,
    timeoutMs,
  });

  void repeat(() => host.beat(), timeoutMs / BEATS_A_TIMEOUT, log, signal);
  let stopServing = (): void => {};
  try {
    const fault = await waitForService('MongoDB', mongodbUri, waiting, () =>
      host.start().catch((error: Error) => (asOutage(error) ? Promise.reject(error) : error)),
    );
    if (fault) throw fault;
    void repeat(() => host.tend(), TEND_EVERY_MS, log, signal);
    signal.throwIfAborted();
    sandboxes.host = host;
    stopServing = serveSandboxCalls(services, hostId, (call) => host.answer(call));
    const onReady = (): void => log.info({ hostId }, 'hosting sandboxes');
    const queue = hostQueue(taskQueue, hostId);
    await serveQueue(settings, { queue, activities }, { ...waiting, onReady });
  } finally {
    sandboxes.host = undefined;
    stopServing();
    await host.close(settings.shutdownGraceMs);
    await lock.release();
  }
}

/** The folder's host may be a worker with other agents. */
async function warnIfUnhosted(
  { db, taskQueue, log }: Runtime,
  plans: Map<string, Plan>,
): Promise<void> {
  for (const agentId of plans.keys())
    if ((await liveHosts(db, { taskQueue, agentIds: agentId })).length === 0)
      log.warn(
        { agentId },
        'no host has this agent: give this worker its own EVERTURN_SANDBOX_DIR',
      );
}

function makeFolder(path: string): string {
  try {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    return realpathSync(path);
  } catch (cause) {
    throw new SetupError(
      `EVERTURN_SANDBOX_DIR must be a folder that can be written: ${errorText(cause)}`,
      { cause },
    );
  }
}
