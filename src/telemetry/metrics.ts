import { createHash, timingSafeEqual } from 'node:crypto';
import { collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import { RequestError } from '../protocol/errors.js';
import type { Services } from '../storage/services.js';

export const METRICS_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

/** Node's own. Their collectors cannot be stopped, so a process has one set. */
let processRegistry: Registry | undefined;

/** What the API and a worker both report. It stays out of the registry that an app may use. */
export class Metrics {
  protected readonly registers = [new Registry()];
  private readonly tokenDigest: Buffer;

  constructor(token: string, services: Services) {
    this.tokenDigest = digestOf(token);
    if (!processRegistry) collectDefaultMetrics({ register: (processRegistry = new Registry()) });
    new Gauge({
      name: 'everturn_service_up',
      help: 'Whether a service answers this process',
      labelNames: ['service'],
      registers: this.registers,
      async collect() {
        for (const [service, isUp] of Object.entries(await services.check()))
          this.set({ service }, Number(isUp));
      },
    });
  }

  /** Throws unless the `Authorization` header holds the token. */
  async scrape(authorization = ''): Promise<string> {
    const given = /^Bearer +(.+)$/i.exec(authorization)?.[1] ?? '';
    if (!timingSafeEqual(digestOf(given), this.tokenDigest)) {
      const advice = 'Send EVERTURN_METRICS_TOKEN as "Authorization: Bearer …".';
      throw new RequestError('unauthorized', advice);
    }
    return Registry.merge([...this.registers, processRegistry!]).metrics();
  }
}

function digestOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
