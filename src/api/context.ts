import type { IncomingMessage } from 'node:http';
import type { Logger } from 'pino';
import type { ApiSettings } from '../protocol/settings.js';
import type { Services } from '../storage/services.js';
import type { ApiMetrics } from '../telemetry/api-metrics.js';
import type { Tracing } from '../telemetry/tracing.js';
import type { Caller } from './access/caller.js';
import type { Keyring } from './access/keyring.js';

export interface ApiTelemetry {
  tracing: Tracing;
  metrics: ApiMetrics | undefined;
}

export interface ApiContext {
  services: Services;
  settings: ApiSettings;
  keys: Keyring;
  log: Logger;
  telemetry: ApiTelemetry;
  /** Set when the API is part of an app's own server. */
  host?: Host;
}

export interface Host {
  /** The callers whom the app has vouched for. */
  callers: WeakMap<IncomingMessage, Caller>;
  /** Origins besides its own for whose pages that counts. */
  allowedOrigins: string[];
  /** The app's server goes on listening after the API has closed. */
  closing: AbortSignal;
}
