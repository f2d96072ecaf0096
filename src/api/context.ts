import type { Logger } from 'pino';
import type { ApiSettings } from '../protocol/settings.js';
import type { Services } from '../storage/services.js';
import type { Keyring } from './access/keyring.js';

export interface ApiContext {
  services: Services;
  settings: ApiSettings;
  keys: Keyring;
  log: Logger;
}
