import { once } from 'node:events';
import { createServer } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import type { Logger } from 'pino';
import type { ApiSettings } from '../protocol/settings.js';
import { announceAddress } from '../storage/api-address.js';
import { Services, waitForService } from '../storage/services.js';
import type { Keyring } from './access/keyring.js';
import { createApp } from './app.js';
import type { ApiContext } from './context.js';
import { apiTelemetry } from './telemetry.js';

/** Longer than the 60 s of common load balancers, which would otherwise reuse a closed socket. */
const KEEP_ALIVE_MS = 65_000;
export const CLOSE_GRACE_MS = 1_000;

export interface RunningApi {
  url: string;
  port: number;
  /** Resolves when every service has answered. Until then, routes that need one answer 503. */
  ready: Promise<void>;
  close(): Promise<void>;
}

/** Resolves as soon as the server listens. */
export async function startApi(
  settings: ApiSettings,
  keys: Keyring,
  log: Logger,
): Promise<RunningApi> {
  const server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS });
  await once(server.listen(settings.port, settings.host), 'listening');

  const services = new Services(settings);
  const closing = new AbortController();
  const context = { services, settings, keys, log, telemetry: apiTelemetry(settings, services) };
  server.on('request', createApp(context).app);

  const { address, port } = server.address() as AddressInfo;
  const host = address === '0.0.0.0' || address === '::' ? '127.0.0.1' : address;
  const url = `http://${isIPv6(host) ? `[${host}]` : host}:${port}`;
  return {
    url,
    port,
    // An API that is closed while it waits never becomes ready.
    ready: new Promise(
      (resolve) => void prepareApi(context, closing.signal, url).then(resolve, () => {}),
    ),
    close: async () => {
      closing.abort();
      // Streams are broken rather than ended, so that no client takes half a reply for the whole.
      const cut = setTimeout(() => server.closeAllConnections(), CLOSE_GRACE_MS);
      await new Promise((resolve) => server.close(resolve));
      clearTimeout(cut);
      await Promise.all([services.close(), context.telemetry.tracing.close()]);
    },
  };
}

/** Waits for the services, and tells workers the address for webhooks if one is known. */
export async function prepareApi(
  { services, settings, log, telemetry }: ApiContext,
  signal: AbortSignal,
  ownUrl?: string,
): Promise<void> {
  await telemetry.tracing.start({ serviceName: 'everturn-api' }, log);
  await services.prepare(log, signal);
  const url = settings.publicUrl.replace(/\/$/, '') || ownUrl;
  if (!url) return;
  await waitForService('MongoDB', settings.mongodbUri, { log, signal }, () =>
    announceAddress(services.db, settings.taskQueue, url),
  );
}
