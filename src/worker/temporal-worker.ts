import { fileURLToPath } from 'node:url';
import {
  GracefulShutdownPeriodExpiredError,
  IllegalStateError,
  NativeConnection,
  Runtime,
  Worker,
  type LogLevel,
  type LogMetadata,
  type RuntimeOptions,
  type WorkerOptions,
} from '@temporalio/worker';
import type { Logger } from 'pino';
import { HAND_OVER_MS } from '../activities/attempt.js';
import type { Activities } from '../activities/index.js';
import type { WorkerSettings } from '../protocol/settings.js';
import { temporalConnectionOptions } from '../storage/tls-settings.js';

const WORKFLOW_BUNDLE = fileURLToPath(new URL('../workflows.bundle.js', import.meta.url));

/** Time to tell Temporal of the last activities' ends. */
const REPORT_MS = 1_000;

/**
 * The SDK cuts off workflow code after 5 s by the clock, and Node then aborts the process. Ours
 * never loops, so that would only hit a worker which was paused. The SDK's types lack the option.
 */
const NO_DEADLOCK_LIMIT = { isolateExecutionTimeout: '24h' };

export interface TemporalWorkerSettings extends WorkerSettings {
  /** The process is no app's, so authors' own spans may go through Everturn's SDK. */
  ownsProcess?: boolean;
  /** Makes the worker in place of `Worker.create`. It brings its own connection. */
  createWorker?: (options: WorkerOptions & { activities: Activities }) => Promise<Worker>;
}

let runtimeLog: Logger | undefined;

/** A process has one Temporal runtime, which logs to the newest `log`. */
export function installRuntime(log: Logger): void {
  const installed = runtimeLog !== undefined;
  runtimeLog = log;
  if (installed) return;
  const write = (
    level: LogLevel,
    message: string,
    { error, ...fields }: LogMetadata = {},
  ): void => {
    // Only the installation's queue is meant to have any.
    if (message.startsWith('No workflows registered')) return;
    const method = level === 'ERROR' ? 'error' : level === 'WARN' ? 'warn' : 'debug';
    runtimeLog?.[method]({ ...fields, err: error as unknown, taskToken: undefined }, message);
  };
  const at =
    (level: LogLevel) =>
    (message: string, fields?: LogMetadata): void =>
      write(level, message, fields);
  const options: RuntimeOptions = {
    logger: {
      log: write,
      trace: at('TRACE'),
      debug: at('DEBUG'),
      info: at('INFO'),
      warn: at('WARN'),
      error: at('ERROR'),
    },
    telemetryOptions: { logging: { filter: { core: 'WARN', other: 'ERROR' }, forward: {} } },
    // The command that runs the worker owns the process's signals.
    shutdownSignals: [],
  };
  try {
    Runtime.install(options);
  } catch (error) {
    // An app that runs Temporal workers of its own has one already.
    if (!(error instanceof IllegalStateError)) throw error;
  }
}

/** On a queue of its own it runs no workflows. */
export async function createTemporalWorker(
  settings: TemporalWorkerSettings,
  activities: Activities,
  log: Logger,
  ownQueue?: string,
): Promise<Worker> {
  installRuntime(log);
  const options = {
    namespace: settings.temporalNamespace,
    taskQueue: ownQueue ?? settings.taskQueue,
    workflowBundle: ownQueue ? undefined : { codePath: WORKFLOW_BUNDLE },
    activities,
    maxConcurrentActivityTaskExecutions: settings.maxActivities,
    maxCachedWorkflows: 500,
    // They share one thread. A starved worker that took more would let each time out in its queue.
    maxConcurrentWorkflowTaskExecutions: 10,
    // Each open poll of a frozen worker swallows one task for a heartbeat timeout, so keep few.
    maxConcurrentActivityTaskPolls: 2,
    maxConcurrentWorkflowTaskPolls: 4,
    nonStickyToStickyPollRatio: 0.5,
    // A dead worker's sessions would otherwise wait 10 s for it.
    stickyQueueScheduleToStartTimeout: '1s',
    // A cancellation arrives only in the answer to a heartbeat.
    maxHeartbeatThrottleInterval: Math.min(500, settings.heartbeatTimeoutMs / 10),
    shutdownGraceTime: settings.shutdownGraceMs,
    ...NO_DEADLOCK_LIMIT,
  } satisfies WorkerOptions;
  const deadlineMs = settings.shutdownGraceMs + HAND_OVER_MS + REPORT_MS;
  if (settings.createWorker)
    return settings.createWorker({ ...options, shutdownForceTime: deadlineMs });

  const connection = await NativeConnection.connect(temporalConnectionOptions(settings));
  try {
    const worker = await Worker.create({ ...options, connection });
    // The SDK leaves it open, and in an app's process the worker's end is not the process's.
    const run = worker.run.bind(worker);
    worker.run = () => run().finally(() => connection.close().catch(() => undefined));
    return withDeadline(worker, deadlineMs);
  } catch (error) {
    await connection.close();
    throw error;
  }
}

/**
 * `run` ends this long after `shutdown`, while the SDK goes on draining. Its own
 * `shutdownForceTime` stops passing results on, and may then wait for them for ever.
 */
function withDeadline(worker: Worker, ms: number): Worker {
  const [run, shutdown] = [worker.run.bind(worker), worker.shutdown.bind(worker)];
  worker.run = () =>
    new Promise((resolve, reject) => {
      const giveUp = (): void =>
        reject(new GracefulShutdownPeriodExpiredError('The worker did not stop in time.'));
      worker.shutdown = () => (shutdown(), void setTimeout(giveUp, ms).unref());
      run().then(resolve, reject);
    });
  return worker;
}
