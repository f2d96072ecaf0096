import { fileURLToPath } from 'node:url';
import { ApplicationFailure, Context } from '@temporalio/activity';
import { msOptionalToNumber } from '@temporalio/common';
import type { TestWorkflowEnvironment } from '@temporalio/testing';
import { Worker } from '@temporalio/worker';
import type { Logger } from 'pino';
import { retryAfter } from '../activities/attempt.js';
import type { Definition } from '../activities/runtime.js';
import { SupersededError } from '../protocol/errors.js';
import type { WorkerSettings } from '../protocol/settings.js';
import { SESSION_WORKFLOW, type StepRequest } from '../protocol/workflow.js';
import type { Database } from '../storage/database.js';
import type { Services } from '../storage/services.js';
import { startWorker, type RunningWorker } from '../worker/start-worker.js';
import type { TemporalWorkerSettings } from '../worker/temporal-worker.js';
import type { Clock } from './clock.js';
import { untilStopIsDecided } from './stop-order.js';

const WORKFLOW_BUNDLE = fileURLToPath(new URL('../test-workflows.bundle.js', import.meta.url));

type Activity = (...args: unknown[]) => Promise<unknown>;

interface Life {
  worker: RunningWorker;
  crashed: boolean;
  /** Each fails one running attempt in Temporal's eyes. */
  attempts: Set<() => void>;
}

interface Surroundings {
  settings: WorkerSettings;
  agents: Definition[];
  temporal: TestWorkflowEnvironment;
  clock: Clock;
  db: Database;
  log: Logger;
}

/** The real worker in the tests' process, with a watch on its activities. */
export class TestWorker {
  /** Grows with each start and end of an attempt. */
  changes = 0;
  /** Set when the worker has ended by itself. */
  failure: Error | undefined;
  private readonly retries = new Map<string, number>();
  private life: Life | undefined;

  constructor(private readonly around: Surroundings) {}

  get running(): number {
    return this.life?.attempts.size ?? 0;
  }

  /** Set while an activity waits out a delay that it has asked for. */
  retryTime(runId: string, activityId: string): number | undefined {
    return this.retries.get(`${runId}/${activityId}`);
  }

  async start(): Promise<void> {
    const { agents, temporal, log } = this.around;
    const settings: TemporalWorkerSettings = {
      ...this.around.settings,
      // The kit's clock and its crashes act on activities.
      maxHeadStarts: 0,
      createWorker: ({ activities, ...options }) =>
        Worker.create({
          ...options,
          connection: temporal.nativeConnection,
          workflowBundle: options.workflowBundle && { codePath: WORKFLOW_BUNDLE },
          // The test server never takes a task back from the own queue of a worker that has gone.
          maxCachedWorkflows: 0,
          activities: Object.fromEntries(
            Object.entries(activities).map(([name, run]) => [
              name,
              this.watched(life, run as Activity),
            ]),
          ),
        }),
    };
    const worker = startWorker(settings, agents, log);
    const life: Life = (this.life = { worker, crashed: false, attempts: new Set() });
    worker.done.catch((error: Error) => life.crashed || (this.failure = error));
    await Promise.race([worker.ready, worker.done]);
  }

  /** From this moment, nothing that the worker has begun is stored or shown. */
  async crash(): Promise<void> {
    const { life } = this;
    if (!life) return;
    const { services } = life.worker as RunningWorker & { services: Services };
    [services.db, services.out, services.workflows].forEach(cutOff);
    life.crashed = true;
    for (const fail of life.attempts) fail();
    await this.stop();
  }

  async stop(): Promise<void> {
    await this.life?.worker.close().catch(() => {});
    this.life = undefined;
  }

  private watched(life: Life, run: Activity): Activity {
    const { clock, settings, temporal, db } = this.around;
    return async (...args) => {
      const { workflowExecution, workflowType, activityId } = Context.current().info;
      const { workflowId, runId } = workflowExecution!;
      const key = `${runId}/${activityId}`;
      let fail = (): void => {};
      const crashed = new Promise<never>((_, reject) => {
        // As long as Temporal takes to notice a dead worker.
        fail = () => reject(retryAfter(settings.heartbeatTimeoutMs, 'The worker has crashed.'));
      });
      this.retries.delete(key);
      this.changes++;
      life.attempts.add(fail);
      try {
        if (life.crashed) fail();
        return await Promise.race([crashed, clock.catchUp().then(() => run(...args))]);
      } catch (error) {
        const asked = error instanceof ApplicationFailure ? error.nextRetryDelay : undefined;
        const delayMs = msOptionalToNumber(asked ?? undefined);
        if (delayMs) this.retries.set(key, Date.now() + delayMs);
        throw error;
      } finally {
        if (workflowType === SESSION_WORKFLOW) {
          const handle = temporal.client.workflow.getHandle(workflowId, runId);
          await untilStopIsDecided(db, handle, args[0] as StepRequest);
        }
        life.attempts.delete(fail);
        this.changes++;
      }
    };
  }
}

/** Code in this process cannot be killed. An attempt gives up when a store says it is superseded. */
function cutOff(store: { close?: unknown } | object): void {
  const methods = Object.getPrototypeOf(store) as object;
  const refuse = (): Promise<never> => Promise.reject(new SupersededError());
  const get = (_: object, key: PropertyKey): unknown => {
    if (key === 'close') return Reflect.get(methods, key);
    if (Object.getOwnPropertyDescriptor(methods, key)?.get) throw new SupersededError();
    return refuse;
  };
  Object.setPrototypeOf(store, new Proxy(methods, { get }));
}
