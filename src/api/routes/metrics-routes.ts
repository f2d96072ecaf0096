import { METRICS_TYPE } from '../../telemetry/metrics.js';
import type { ApiContext } from '../context.js';
import { route, type Route } from '../route.js';

/** Without a token there is no such route, so it cannot hide one of an app's own. */
export function metricsRoutes({ telemetry }: ApiContext): Route[] {
  const { metrics } = telemetry;
  if (!metrics) return [];
  return [
    route({
      method: 'get',
      path: '/metrics',
      name: 'getMetrics',
      summary: 'Metrics for Prometheus',
      access: 'open',
      ownCredential: 'metricsToken',
      responses: { 200: 'bytes' },
      async handle({ req, res }) {
        const text = await metrics.scrape(req.headers.authorization);
        res.set({ 'Content-Type': METRICS_TYPE, 'Cache-Control': 'no-store' }).end(text);
      },
    }),
  ];
}
