import { Router } from 'express';
import type { ApiContext } from './context.js';

export function healthRoutes({ services }: ApiContext): Router {
  const router = Router();
  router.get('/healthz', (_req, res) => {
    res.json({ ok: true });
  });
  router.get('/readyz', async (_req, res) => {
    const answering = await services.check();
    const ok = Object.values(answering).every(Boolean);
    res.status(ok ? 200 : 503).json({ ok, services: answering });
  });
  return router;
}
