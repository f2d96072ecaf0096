import type { Logger } from 'pino';
import type { ApiSettings } from '../protocol/settings.js';
import type { Services } from '../storage/services.js';

export interface ApiContext {
  services: Services;
  settings: ApiSettings;
  log: Logger;
}
