import express, { type Express } from 'express';
import { RequestError } from '../protocol/errors.js';
import { AgentDirectory } from './agent-directory.js';
import { requireSecretKey, tenantOf } from './auth.js';
import { chatRoutes } from './chat-routes.js';
import type { ApiContext } from './context.js';
import { allowAnyOrigin } from './cors.js';
import { answerError } from './errors.js';
import { healthRoutes } from './health-routes.js';
import { servePage } from './page.js';
import { threadRoutes } from './thread-routes.js';

export function createApp(context: ApiContext): Express {
  const agents = new AgentDirectory(context);
  const app = express();
  app.disable('x-powered-by').disable('etag');
  app.use(allowAnyOrigin, healthRoutes(context), servePage());

  // Everything from here on is closed, whatever is added later.
  app.use(requireSecretKey(context.settings.secretKey));
  app.get('/api/v1/agents', async (_req, res) => {
    res.json({ data: await agents.list(tenantOf(res)) });
  });
  app.use('/v1/ai-sdk/agents', chatRoutes(context, agents));
  app.use('/v1/ai-sdk/threads', threadRoutes(context));
  app.use((req) => {
    throw new RequestError('not_found', `There is no route ${req.method} ${req.path}.`);
  });
  app.use(answerError(context));
  return app;
}
