import type { IncomingMessage, ServerResponse } from 'node:http';
import { CLOSE_GRACE_MS, prepareApi } from '../api/index.js';
import { apiTelemetry } from '../api/telemetry.js';
import { loadKeys } from '../cli/keys.js';
import { readApiSettings } from '../cli/settings.js';
import { SetupError } from '../protocol/errors.js';
import type { ApiSettings } from '../protocol/settings.js';
import { Services } from '../storage/services.js';
import { loggerOf } from './logger.js';
import { readOptions, type SharedOptions } from './options.js';
import { closedEarly, optional } from './readiness.js';
import { createRouter, type ApiRouter, type RouterOptions } from './router.js';

export interface ApiOptions<Req extends IncomingMessage = IncomingMessage>
  extends Partial<Omit<ApiSettings, 'host' | 'port'>>, RouterOptions<Req>, SharedOptions {}

export interface EmbeddedApi<Req extends IncomingMessage = IncomingMessage> {
  router: ApiRouter<Req>;
  /** Resolves when every service has answered. Until then, routes that need one answer 503. */
  ready: Promise<void>;
  /** Gives open requests a second, breaks the rest, and disconnects. The router then answers 503. */
  close(): Promise<void>;
}

/** The HTTP API and the dashboard, for the app's own server. Throws if a setting is wrong. */
export function createApi<Req extends IncomingMessage = IncomingMessage>(
  options: ApiOptions<Req> = {},
): EmbeddedApi<Req> {
  const { authenticate, allowedOrigins, dashboard, logger, env, ...given } = options;
  const routerOptions = { authenticate, allowedOrigins, dashboard };
  checkRouterOptions(routerOptions);
  const settings = readOptions(readApiSettings, given, env);
  const log = loggerOf(logger, settings);
  const closing = new AbortController();
  const { signal } = closing;
  const keys = loadKeys(settings, log, signal);
  const services = new Services(settings);
  const context = { services, settings, keys, log, telemetry: apiTelemetry(settings, services) };
  const { router, answering } = createRouter(context, routerOptions, signal);

  let closed: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    closing.abort();
    await finishOrBreak(answering);
    await Promise.all([services.close(), context.telemetry.tracing.close()]);
  };
  const ready = prepareApi(context, signal).catch((error: unknown) => {
    throw signal.aborted ? closedEarly('API') : error;
  });
  return { router, ready: optional(ready), close: () => (closed ??= close()) };
}

function checkRouterOptions({
  authenticate,
  allowedOrigins = [],
  dashboard = true,
}: RouterOptions<never>): void {
  if (authenticate !== undefined && typeof authenticate !== 'function')
    throw new SetupError('The option `authenticate` must be a function.');
  if (typeof dashboard !== 'boolean')
    throw new SetupError('The option `dashboard` must be true or false.');
  const isOrigin = (text: string): boolean =>
    URL.parse(text)?.origin === text && !text.includes('*');
  if (!Array.isArray(allowedOrigins) || !allowedOrigins.every(isOrigin)) {
    throw new SetupError(
      'The option `allowedOrigins` must list origins such as https://app.example.com, with no path and no wildcard.',
    );
  }
}

/** Streams are broken rather than ended, so that no client takes half a reply for the whole. */
async function finishOrBreak(responses: Set<ServerResponse>): Promise<void> {
  const cut = setTimeout(() => responses.forEach((res) => res.destroy()), CLOSE_GRACE_MS);
  await Promise.all([...responses].map((res) => new Promise((ended) => res.once('close', ended))));
  clearTimeout(cut);
}
