import { healthSchema, readinessSchema } from '../../protocol/chat-responses.js';
import type { ApiContext } from '../context.js';
import { route, type Route } from '../route.js';

export function healthRoutes({ services }: ApiContext): Route[] {
  return [
    route({
      method: 'get',
      path: '/healthz',
      name: 'getHealth',
      summary: 'Whether the process is up',
      access: 'open',
      responses: { 200: healthSchema },
      handle: () => ({ ok: true }),
    }),
    route({
      method: 'get',
      path: '/readyz',
      name: 'getReadiness',
      summary: 'Whether its services answer',
      access: 'open',
      responses: { 200: readinessSchema, 503: readinessSchema },
      async handle({ res }) {
        const answering = await services.check();
        const ok = Object.values(answering).every(Boolean);
        res.status(ok ? 200 : 503);
        return { ok, services: answering };
      },
    }),
  ];
}
