import type { ServerResponse } from 'node:http';
import { Counter, Gauge, Histogram } from 'prom-client';
import { Metrics } from './metrics.js';

export class ApiMetrics extends Metrics {
  private readonly requests = new Counter({
    name: 'everturn_http_requests_total',
    help: 'Requests that have ended. The status is 499 when none was sent.',
    labelNames: ['route', 'status'],
    registers: this.registers,
  });
  private readonly duration = new Histogram({
    name: 'everturn_http_request_duration_seconds',
    help: 'How long requests took, streams included',
    labelNames: ['route'],
    buckets: [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60],
    registers: this.registers,
  });
  private readonly open = new Gauge({
    name: 'everturn_http_open_requests',
    help: 'Requests and streams that are being answered',
    registers: this.registers,
  });

  /** `routeOf` is asked at the end, and must give one of a fixed set of names. */
  watch(res: ServerResponse, routeOf: () => string): void {
    const stopTimer = this.duration.startTimer();
    this.open.inc();
    res.once('close', () => {
      const route = routeOf();
      this.open.dec();
      this.requests.inc({ route, status: res.headersSent ? res.statusCode : 499 });
      stopTimer({ route });
    });
  }
}
