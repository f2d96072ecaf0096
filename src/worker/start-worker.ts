import { once } from 'node:events';
import { GracefulShutdownPeriodExpiredError, type Worker } from '@temporalio/worker';
import type { Logger } from 'pino';
import { HAND_OVER_MS } from '../activities/attempt.js';
import { Capacity } from '../activities/gate/capacity.js';
import { createActivities } from '../activities/index.js';
import type { Definition, Runtime } from '../activities/runtime.js';
import { Leads } from '../activities/lead/leads.js';
import { listenForHeadStarts } from '../storage/leads.js';
import { Stalls } from '../activities/stalls.js';
import { TurnLoader } from '../activities/turn-loader.js';
import { Plugins } from '../plugins/index.js';
import { waitAtMost } from '../sandbox/at-most.js';
import type { Plan } from '../sandbox/host/plan.js';
import { isAgent } from '../sdk/define-agent.js';
import { Services, waitForService } from '../storage/services.js';
import { listenForStops } from '../storage/stop-notices.js';
import { REGISTER_EVERY_MS } from '../storage/workers.js';
import { Recorder } from '../telemetry/recorder.js';
import { Tracing } from '../telemetry/tracing.js';
import { WorkerMetrics } from '../telemetry/worker-metrics.js';
import { promptsOf } from './agent-prompts.js';
import { checkedPlans, hostSandboxes } from './host-sandboxes.js';
import { ownQueueOf, Registration } from './registration.js';
import { repeat } from './repeat.js';
import { enforceRetention } from './retention.js';
import { serveQueue } from './serve-queue.js';
import { serveStatus } from './status-server.js';
import { clean, CLEAN_EVERY_MS, sweep, SWEEP_EVERY_MS } from './sweeper.js';
import { createTemporalWorker, type TemporalWorkerSettings } from './temporal-worker.js';
import { withSubAgents } from './with-sub-agents.js';

const WITHDRAW_MS = 1_000;

export interface RunningWorker {
  /** Its connections, which a test kit cuts to simulate a crash. */
  services: Services;
  /** Resolves when the worker takes work. It waits for the services for as long as it takes. */
  ready: Promise<void>;
  /** Resolves after `close`, and rejects if the worker fails for good. */
  done: Promise<void>;
  /** Lets running work finish within the grace time, and hands the rest over. */
  close(): Promise<void>;
}

export function startWorker(
  settings: TemporalWorkerSettings,
  agents: Definition[],
  log: Logger,
): RunningWorker {
  const definitions = withSubAgents(agents);
  const services = new Services(settings);
  const closing = new AbortController();
  const { signal } = closing;
  const everyAgent = [...definitions.values()];
  const plugins = new Plugins(log);
  const { taskQueue, sandboxHostTimeoutMs: hostTimeoutMs } = settings;
  const runtime: Runtime = {
    definitions,
    services,
    taskQueue,
    db: services.db,
    out: services.out,
    workflows: services.workflows,
    turns: new TurnLoader(services.db),
    recorder: new Recorder(services.db, settings.requestRetentionMs),
    tracing: new Tracing(),
    traceContent: settings.traceContent,
    metrics: settings.metricsToken ? new WorkerMetrics(settings.metricsToken, services) : undefined,
    onStop: listenForStops(services.subscriber),
    outRetentionMs: settings.outRetentionMs,
    agentAbsenceMs: settings.agentAbsenceMs,
    capacity: new Capacity(services, settings, definitions, log),
    stalls: new Stalls(),
    sandboxes: { hostTimeoutMs },
    log,
  };
  let fault: unknown;
  let isServing = false;
  let closePort: (() => void) | undefined;
  let plans = new Map<string, Plan>();
  // A test kit's worker is the only one, so nothing is ever sent on to it.
  const ownQueue = settings.createWorker ? undefined : ownQueueOf(taskQueue, definitions.keys());
  const registration = new Registration(services.db, settings, definitions, ownQueue);
  const leads = new Leads(runtime, settings, registration.workerId);
  const activities = createActivities(runtime, leads);
  const ledOut = once(signal, 'abort').then(() =>
    waitAtMost(settings.shutdownGraceMs + HAND_OVER_MS, leads.close()),
  );
  const register = (): Promise<void> => registration.renew();
  const withdrawn = once(signal, 'abort').then(() => registration.withdraw());

  async function start(): Promise<Worker> {
    if (settings.workerPort !== null) {
      const takesWork = (): boolean => isServing && !signal.aborted;
      const sources = { services, metrics: runtime.metrics, takesWork, log };
      closePort = await serveStatus(settings.host, settings.workerPort, sources);
    }
    await runtime.tracing.start(
      { serviceName: 'everturn-worker', register: settings.ownsProcess },
      log,
    );
    // A clash is a mistake in the agents, and must not look like an outage.
    promptsOf(everyAgent);
    for (const agent of everyAgent.filter(isAgent))
      definitions.set(agent.id, await plugins.equip(agent));
    plans = await checkedPlans(runtime, log);
    await services.prepare(log, signal);
    await waitForService('MongoDB', settings.mongodbUri, { log, signal }, register);
    return waitForService('Temporal', settings.temporalAddress, { log, signal }, () =>
      createTemporalWorker(settings, activities, log),
    );
  }

  async function serve(worker: Worker): Promise<void> {
    const running = worker.run();
    isServing = true;
    // Only a worker that has run lets go of its threads.
    if (signal.aborted) return (worker.shutdown(), running);
    signal.addEventListener('abort', () => worker.getState() === 'RUNNING' && worker.shutdown());
    listenForHeadStarts(services.subscriber, leads.workerId, (start) => leads.offer(start));
    void repeat(() => sweep(services, settings), SWEEP_EVERY_MS, log, signal);
    void repeat(() => clean(services), CLEAN_EVERY_MS, log, signal);
    void repeat(register, REGISTER_EVERY_MS, log, signal);
    if (settings.sessionRetentionDays > 0)
      void enforceRetention(services, settings.sessionRetentionDays, { log, signal });
    const sentOn =
      ownQueue && serveQueue(settings, { queue: ownQueue, activities }, { log, signal });
    const serving = untilBothEnd(running, sentOn || undefined);
    if (plans.size === 0) return serving;

    // Either's failure ends both. The host stays for as long as this worker's tools may call it.
    const drained = new AbortController();
    const hosting = hostSandboxes(settings, runtime, {
      plans,
      activities,
      signal: drained.signal,
    }).catch((error: unknown) => {
      if (drained.signal.aborted) return;
      fault = error;
      closing.abort();
    });
    await serving.finally(() => (drained.abort(), hosting));
  }

  /** The failure of one queue ends the other, which gets to hand its work over. */
  async function untilBothEnd(...given: (Promise<void> | undefined)[]): Promise<void> {
    const queues = given.filter((queue) => queue !== undefined);
    try {
      await Promise.all(queues);
    } catch (error) {
      if (!signal.aborted) fault = error;
      closing.abort();
      await Promise.allSettled(queues);
      throw error;
    }
  }

  const started = start();
  const done = started
    .then(serve)
    .catch((error: unknown) => {
      if (!signal.aborted) throw error;
      if (error instanceof GracefulShutdownPeriodExpiredError)
        log.warn('some work did not hand over in time');
    })
    .then(() => {
      if (fault) throw fault as Error;
    })
    .finally(async () => {
      closing.abort();
      await ledOut;
      await Promise.all([waitAtMost(WITHDRAW_MS, withdrawn), runtime.recorder.close()]);
      closePort?.();
      await Promise.all([plugins.close(), services.close(), runtime.tracing.close()]);
    });

  return {
    services,
    // A worker that is closed while it waits never becomes ready.
    ready: new Promise(
      (resolve) =>
        void started.then(
          () => resolve(),
          () => {},
        ),
    ),
    done,
    close: () => {
      closing.abort();
      return done;
    },
  };
}
