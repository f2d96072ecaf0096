import { GracefulShutdownPeriodExpiredError, type Worker } from '@temporalio/worker';
import type { Logger } from 'pino';
import { createActivities } from '../activities/index.js';
import type { Definition, Runtime } from '../activities/runtime.js';
import { modelNames } from '../activities/step-usage.js';
import { TurnLoader } from '../activities/turn-loader.js';
import { Plugins } from '../plugins/index.js';
import type { AgentSummary } from '../protocol/chat-responses.js';
import type { WorkerSettings } from '../protocol/settings.js';
import type { Plan } from '../sandbox/host/plan.js';
import { isAgent } from '../sdk/define-agent.js';
import { REGISTER_EVERY_MS, registerAgents } from '../storage/agents.js';
import { registerPrompts } from '../storage/prompts.js';
import { Services, waitForService } from '../storage/services.js';
import { listenForStops } from '../storage/stop-notices.js';
import { promptsOf } from './agent-prompts.js';
import { checkedPlans, hostSandboxes } from './host-sandboxes.js';
import { repeat } from './repeat.js';
import { clean, CLEAN_EVERY_MS, sweep, SWEEP_EVERY_MS } from './sweeper.js';
import { createTemporalWorker } from './temporal-worker.js';
import { withSubAgents } from './with-sub-agents.js';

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
  settings: WorkerSettings,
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
    onStop: listenForStops(services.subscriber),
    outRetentionMs: settings.outRetentionMs,
    sandboxes: { hostTimeoutMs },
    log,
  };
  const activities = createActivities(runtime);
  let fault: unknown;
  let plans = new Map<string, Plan>();

  async function register(): Promise<void> {
    await registerPrompts(services.db, taskQueue, promptsOf(everyAgent));
    await registerAgents(services.db, taskQueue, [...definitions.values()].map(summarize));
  }

  async function start(): Promise<Worker> {
    // A clash is a mistake in the agents, and must not look like an outage.
    promptsOf(everyAgent);
    for (const agent of everyAgent.filter(isAgent))
      definitions.set(agent.id, await plugins.equip(agent));
    plans = await checkedPlans(runtime, log);
    await services.prepare(log, signal);
    const worker = await waitForService('Temporal', settings.temporalAddress, { log, signal }, () =>
      createTemporalWorker(settings, activities, log),
    );
    await waitForService('MongoDB', settings.mongodbUri, { log, signal }, register);
    return worker;
  }

  async function serve(worker: Worker): Promise<void> {
    signal.throwIfAborted();
    const running = worker.run();
    signal.addEventListener('abort', () => worker.getState() === 'RUNNING' && worker.shutdown());
    void repeat(() => sweep(services, settings), SWEEP_EVERY_MS, log, signal);
    void repeat(() => clean(services), CLEAN_EVERY_MS, log, signal);
    void repeat(register, REGISTER_EVERY_MS, log, signal);
    if (plans.size === 0) return running;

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
    await running.finally(() => (drained.abort(), hosting));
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
    .finally(() => {
      closing.abort();
      return Promise.all([plugins.close(), services.close()]);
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

function summarize(definition: Definition): AgentSummary {
  const common = { id: definition.id, description: definition.description ?? null };
  if (!isAgent(definition)) return { ...common, kind: 'raw', model: null, tools: [] };
  const { model, tools = {}, whileBusy } = definition;
  return {
    ...common,
    kind: 'chat',
    model: model ? modelNames(model).modelId : null,
    tools: Object.keys(tools),
    whileBusy: whileBusy && [whileBusy].flat(),
    sandbox: definition.sandbox && true,
    preloads: definition.onPreload && true,
  };
}
