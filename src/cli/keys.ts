import { readFileSync, unwatchFile, watchFile } from 'node:fs';
import { resolve } from 'node:path';
import type { Logger } from 'pino';
import { Keyring, type TenantKey } from '../api/access/keyring.js';
import { errorText, SetupError } from '../protocol/errors.js';
import { DEFAULT_TENANT } from '../protocol/ids.js';
import type { ApiSettings } from '../protocol/settings.js';
import { decodeText } from './decode-text.js';
import { KEY_RULE } from './settings.js';

const WATCH_EVERY_MS = 500;
const TENANT = /^\w[\w.-]{0,63}$/;

/** The keys from the settings and the keys file. It follows that file until `signal` aborts. */
export function loadKeys(settings: ApiSettings, log: Logger, signal?: AbortSignal): Keyring {
  const { secretKey, secondSecretKey, keysFile } = settings;
  const own = [secretKey, secondSecretKey]
    .filter(Boolean)
    .map((key) => ({ tenant: DEFAULT_TENANT, key }));
  if (!keysFile) return new Keyring(own);

  const keyring = new Keyring(readKeysFile(keysFile, own));
  const reload = (): void => {
    try {
      const keys = readKeysFile(keysFile, own);
      keyring.replace(keys);
      log.info({ keys: keys.length }, 'keys reloaded');
    } catch (error) {
      log.error({ reason: errorText(error) }, 'keys not reloaded; the earlier ones stay');
    }
  };
  // Polling also sees a file that is replaced, or reached through a link, as mounted secrets are.
  watchFile(keysFile, { interval: WATCH_EVERY_MS, persistent: false }, reload);
  signal?.addEventListener('abort', () => unwatchFile(keysFile, reload));
  return keyring;
}

/** Lines of `tenant=key`. No message quotes the file, in which anything may be a key. */
export function readKeysFile(path: string, others: TenantKey[] = []): TenantKey[] {
  const refuse = (cause: string): never => {
    throw new SetupError(`EVERTURN_KEYS_FILE (${resolve(path)}) ${cause}.`);
  };
  let text = '';
  try {
    text = decodeText(readFileSync(path));
  } catch (error) {
    refuse(`cannot be read (${(error as NodeJS.ErrnoException).code})`);
  }

  const keys = [...others];
  const owners = new Map(others.map(({ tenant, key }) => [key, tenant]));
  for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
    const entry = line.replace(/(^|\s)#.*/, '').trim();
    if (entry === '') continue;
    const [, tenant = '', , key = ''] = /^([^\s=]+)\s*=\s*(["']?)(.*)\2$/.exec(entry) ?? [];
    const at = `has a fault in line ${index + 1}:`;
    if (!tenant) refuse(`${at} it must read tenant=key`);
    if (!TENANT.test(tenant))
      refuse(`${at} a tenant must be 1 to 64 letters, digits, "-", "_" or "."`);
    if (!KEY_RULE.schema.safeParse(key).success) refuse(`${at} a key must be ${KEY_RULE.expected}`);
    if ((owners.get(key) ?? tenant) !== tenant) refuse(`${at} another tenant has the same key`);
    owners.set(key, tenant);
    keys.push({ tenant, key });
  }
  // Most likely it is being written just now.
  if (keys.length === others.length) refuse('holds no key');
  return keys;
}
