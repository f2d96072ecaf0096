import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { TestWorkflowEnvironment } from '@temporalio/testing';
import type { Definition } from '../activities/runtime.js';
import { listen } from '../cli/listen.js';
import { needBubblewrap, provideBubblewrap } from '../cli/services/bubblewrap.js';
import { errorText, SetupError } from '../protocol/errors.js';
import { DEFAULT_SETTINGS, type ApiSettings, type WorkerSettings } from '../protocol/settings.js';
import { MAX_WAIT_MS } from '../protocol/waits.js';
import { Everturn } from '../sdk/client/everturn.js';
import { Http } from '../sdk/client/http.js';
import { Services } from '../storage/services.js';
import { Clock } from './clock.js';
import { KitLog } from './kit-log.js';
import type { MockModel } from './mock-model.js';
import { OpenRuns } from './open-runs.js';
import type { TestKitOptions } from './test-kit.js';
import { startTestServices } from './test-services.js';
import { TestWorker } from './test-worker.js';
import { Timeline } from './timeline.js';
import { watched, type HookCall } from './watched-agents.js';

/** On a busy CI machine, the first test on a cold server can take a third of this. */
const DEFAULT_TIMEOUT_MS = 60_000;

/** The services, the API and the worker of one kit. */
export class Installation {
  readonly secretKey = randomBytes(24).toString('hex');
  readonly hookCalls: HookCall[] = [];
  readonly log: KitLog;
  url!: string;
  http!: Http;
  client!: Everturn;
  temporal!: TestWorkflowEnvironment;
  services!: Services;
  settings!: ApiSettings & WorkerSettings;
  worker!: TestWorker;
  timeline!: Timeline;
  private readonly undoing: (() => unknown)[] = [];

  constructor(
    private readonly options: TestKitOptions,
    readonly model: MockModel,
  ) {
    this.log = new KitLog(options.printLog ?? false);
  }

  async start(definitions: Definition[]): Promise<void> {
    const { options, secretKey, model } = this;
    const { logger } = this.log;
    const onStop = (undo: () => unknown): void => void this.undoing.push(undo);
    if (needBubblewrap(definitions))
      await provideBubblewrap({ env: process.env, report: console.error });

    const name = `everturn-test-${randomBytes(6).toString('hex')}`;
    const { folder, temporal, ...addresses } = await startTestServices(options, {
      name,
      logger,
      onStop,
    });
    const settings = (this.settings = {
      ...DEFAULT_SETTINGS,
      // A test reads its chunks after any skip.
      outRetentionMs: 10 * MAX_WAIT_MS,
      tokenRequestsPerMinute: 0,
      shutdownGraceMs: 0,
      agentAbsenceMs: 0,
      ...options.settings,
      ...addresses,
      temporalAddress: temporal.address,
      taskQueue: name,
      sandboxDir: join(folder, 'sandboxes'),
      port: 0,
      secretKey,
    });
    this.temporal = temporal;
    const services = (this.services = new Services(settings));
    onStop(() => services.close());
    await this.reach(services);
    onStop(() => services.db.sessions.db.dropDatabase());

    const clock = new Clock(temporal);
    onStop(() => clock.restore());
    const api = await listen(settings, logger);
    onStop(() => api.close());
    const connection = { baseUrl: (this.url = api.url), secretKey };
    this.http = new Http(() => connection);
    this.client = new Everturn(connection);

    const watch = {
      model: options.keepModels ? undefined : model,
      onHook: (call: HookCall) => void this.hookCalls.push(call),
    };
    const agents = definitions.map((one) => watched(one, watch));
    const worker = (this.worker = new TestWorker({
      settings,
      agents,
      temporal,
      clock,
      db: services.db,
      log: logger,
    }));
    onStop(() => worker.stop());
    this.timeline = new Timeline({
      clock,
      worker,
      services,
      settings,
      runs: new OpenRuns(temporal),
      timeoutMs: options.timeoutMs ?? DEFAULT_TIMEOUT_MS,
      explain: (message) => this.log.explain(message),
    });
    await Promise.all([api.ready, worker.start()]);
  }

  async settle(): Promise<void> {
    await this.timeline.settle();
    this.model.throwIfUnscripted();
  }

  async skip(targetOf: (now: number) => number): Promise<void> {
    await this.timeline.skip(targetOf);
    this.model.throwIfUnscripted();
  }

  until<Value>(describe: () => string, check: () => Promise<Value | undefined>): Promise<Value> {
    return this.timeline.until(describe, () => {
      this.model.throwIfUnscripted();
      return check();
    });
  }

  async deleteSessions(): Promise<void> {
    const { sessions } = this.client;
    for await (const { id } of sessions.all()) await sessions.delete(id);
    await this.timeline.settle();
  }

  /** Undoes all of the start, whatever fails on the way. */
  async stop(): Promise<void> {
    const faults: unknown[] = [];
    for (const undo of this.undoing.splice(0).reverse()) {
      try {
        await undo();
      } catch (error) {
        faults.push(error);
      }
    }
    if (faults.length > 0) throw faults[0];
  }

  /** A server waits for its services for good, which a test must not. */
  private async reach(services: Services): Promise<void> {
    const signal = AbortSignal.timeout(this.options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
    await services.prepare(this.log.logger, signal).catch((cause: unknown) => {
      const message = signal.aborted ? 'A service did not answer in time.' : errorText(cause);
      throw new SetupError(this.log.explain(message), { cause });
    });
  }
}
