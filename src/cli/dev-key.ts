import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MIN_SECRET_KEY_LENGTH } from '../protocol/settings.js';

/** The data folder's secret key, made on first use. */
export function provideDevKey(dataDir: string): string {
  const file = join(dataDir, 'secret-key');
  const kept = existsSync(file) ? readFileSync(file, 'utf8').trim() : '';
  if (kept.length >= MIN_SECRET_KEY_LENGTH) return kept;
  const key = randomBytes(24).toString('hex');
  // The mode applies only to a new file.
  rmSync(file, { force: true });
  writeFileSync(file, `${key}\n`, { mode: 0o600 });
  return key;
}
