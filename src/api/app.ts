import express, { type Express } from 'express';
import { RequestError } from '../protocol/errors.js';
import { WEBHOOKS } from '../protocol/waits.js';
import { identify } from './access/caller.js';
import { Throttle } from './access/throttle.js';
import type { ApiContext } from './context.js';
import { allowOrigins } from './cors.js';
import { answerError } from './errors.js';
import { AgentDirectory } from './input/agent-directory.js';
import { Controls } from './input/controls.js';
import { Intake } from './input/intake.js';
import { openApiRoute } from './openapi.js';
import { servePage } from './page.js';
import { PREVIEWS, servePreviews } from './preview.js';
import { handlerOf, type Route } from './route.js';
import { answerRoutes } from './routes/answer-routes.js';
import { chatRoutes } from './routes/chat-routes.js';
import { controlRoutes } from './routes/control-routes.js';
import { healthRoutes } from './routes/health-routes.js';
import { installationRoutes } from './routes/installation-routes.js';
import { logRoutes } from './routes/log-routes.js';
import { metricsRoutes } from './routes/metrics-routes.js';
import { overviewRoutes } from './routes/overview-routes.js';
import { promptRoutes } from './routes/prompt-routes.js';
import { recordRoutes } from './routes/record-routes.js';
import { sandboxRoutes } from './routes/sandbox-routes.js';
import { scheduleRoutes } from './routes/schedule-routes.js';
import { sessionRoutes } from './routes/session-routes.js';
import { threadRoutes } from './routes/thread-routes.js';
import { timelineRoutes } from './routes/timeline-routes.js';
import { waitRoutes } from './routes/wait-routes.js';
import { watchRequests } from './telemetry.js';
import { serveWebhooks } from './webhook.js';

export function createApp(context: ApiContext): { app: Express; routes: Route[] } {
  const agents = new AgentDirectory(context);
  const intake = new Intake(context, agents);
  const controls = new Controls(context, intake);
  const throttle = new Throttle(context);
  const routes = [
    ...healthRoutes(context),
    ...metricsRoutes(context),
    ...installationRoutes(agents),
    ...overviewRoutes(context, agents),
    ...sessionRoutes(context, agents, intake),
    ...recordRoutes(context),
    ...timelineRoutes(context),
    ...logRoutes(context, intake),
    ...chatRoutes(context, agents, intake),
    ...threadRoutes(context),
    ...controlRoutes(context, controls),
    ...answerRoutes(context, controls),
    ...sandboxRoutes(context, agents),
    ...waitRoutes(context),
    ...scheduleRoutes(context, intake),
    ...promptRoutes(context),
  ];
  routes.push(openApiRoute(context, routes));

  const app = express();
  app.disable('x-powered-by').disable('etag');
  const mount = (route: Route): void => {
    app[route.method](route.path, handlerOf(route, context, throttle));
  };
  app.use(watchRequests(context.telemetry));
  app.use(allowOrigins(context.host?.allowedOrigins), (_req, _res, next) => {
    if (!context.host?.closing.aborted) return next();
    throw new RequestError('service_unavailable', 'The API has closed. Send the request again.');
  });
  app.use(servePage());
  routes.filter(({ access }) => access === 'open').forEach(mount);
  // For these two, the address is the credential.
  app.all(`${WEBHOOKS}/:token`, serveWebhooks(context));
  app.use(`${PREVIEWS}/:pass`, servePreviews(context, agents, throttle));

  // Everything from here on needs a credential, whatever is added later.
  app.use(async (req, res, next) => {
    res.setHeader('Cache-Control', 'no-store');
    const caller = await identify(context, req);
    await throttle.countRequest(caller);
    res.locals.caller = caller;
    next();
  });
  routes.filter(({ access }) => access !== 'open').forEach(mount);
  app.use((req) => {
    throw new RequestError('not_found', `There is no route ${req.method} ${req.path}.`);
  });
  app.use(answerError(context));
  return { app, routes };
}
