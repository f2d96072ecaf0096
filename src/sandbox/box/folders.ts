import { execFile } from 'node:child_process';
import { chmodSync, mkdirSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { promisify } from 'node:util';

export function makeShared(folder: string): void {
  if (mkdirSync(folder, { recursive: true })) chmodSync(folder, 0o777);
}

/** Also folders that are read-only, or deeper than a path can be. No step follows a link within it. */
export async function removeTree(path: string): Promise<void> {
  await rm(path, { recursive: true, force: true, maxRetries: 3 }).catch(async () => {
    const run = promisify(execFile);
    await run('chmod', ['-Rf', 'u+rwX', path]).catch(() => {});
    await run('rm', ['-rf', '--', path]);
  });
}
