import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { errorText, ServiceUnavailableError, type ServiceName } from '../protocol/errors.js';
import type { ServiceSettings } from '../protocol/settings.js';
import { Database } from './database.js';
import { OutLog } from './out-log.js';
import { RedisConnections, type RedisClient } from './redis.js';
import { SessionWorkflows } from './session-workflows.js';
import { Subscriber } from './subscriber.js';

const RETRY_MS = 250;
const FIRST_WARNING_MS = 1_000;
const REMIND_MS = 10_000;
const PING_TIMEOUT_MS = 1_500;

/** One process's connections to MongoDB, Redis and Temporal. */
export class Services {
  readonly db: Database;
  readonly redis: RedisClient;
  readonly out: OutLog;
  readonly subscriber: Subscriber;
  readonly workflows: SessionWorkflows;
  private readonly redisConnections: RedisConnections;

  constructor(private readonly settings: ServiceSettings) {
    this.db = new Database(settings.mongodbUri);
    this.workflows = new SessionWorkflows(settings);
    // Last, because it connects at once, and the others may refuse their settings.
    this.redisConnections = new RedisConnections(settings.redisUrl);
    this.redis = this.redisConnections.commands;
    this.out = new OutLog(this.redis, settings.outTtlMs);
    this.subscriber = new Subscriber(this.redisConnections.subscriptions);
  }

  /** Waits for each service for as long as it takes, and creates what Everturn needs in it. */
  async prepare(log: Logger, signal: AbortSignal): Promise<void> {
    const { mongodbUri, redisUrl, temporalAddress } = this.settings;
    await Promise.all([
      waitForService('MongoDB', mongodbUri, { log, signal }, () => this.db.prepare()),
      waitForService('Redis', redisUrl, { log, signal }, () => this.redisConnections.prepare()),
      waitForService('Temporal', temporalAddress, { log, signal }, () => this.workflows.prepare()),
    ]);
  }

  /** Which services answer now. */
  async check(): Promise<Record<'mongodb' | 'redis' | 'temporal', boolean>> {
    const answers = (ping: Promise<unknown>): Promise<boolean> =>
      Promise.race([
        ping.then(
          () => true,
          () => false,
        ),
        sleep(PING_TIMEOUT_MS, false, { ref: false }),
      ]);
    const [mongodb, redis, temporal] = await Promise.all([
      answers(this.db.ping()),
      answers(this.redisConnections.ping()),
      answers(this.workflows.ping()),
    ]);
    return { mongodb, redis, temporal };
  }

  async close(): Promise<void> {
    this.redisConnections.close();
    await Promise.allSettled([this.db.close(), this.workflows.close()]);
  }
}

/** Repeats `call` until it succeeds, and says now and then what it is waiting for. */
export async function waitForService<Result>(
  service: ServiceName,
  address: string,
  { log, signal }: { log: Logger; signal: AbortSignal },
  call: () => Promise<Result>,
): Promise<Result> {
  for (let warnAt: number | undefined; ; await sleep(RETRY_MS, undefined, { signal })) {
    try {
      return await call();
    } catch (error) {
      // The first tries often only race the connection, in a process that is busy starting.
      warnAt ??= Date.now() + FIRST_WARNING_MS;
      if (Date.now() < warnAt || signal.aborted) continue;
      warnAt = Date.now() + REMIND_MS;
      const reason = errorText(error instanceof ServiceUnavailableError ? error.cause : error);
      log.warn({ address: withoutCredentials(address), reason }, `waiting for ${service}`);
    }
  }
}

export function withoutCredentials(address: string): string {
  return address.replace(/\/\/.*@/, '//').replace(/\?.*/, '');
}
