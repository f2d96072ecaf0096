import { mkdir, realpath, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { SetupError } from '../../protocol/errors.js';
import { tryLock, type Lock } from '../../storage/lock.js';

export interface DataFolder extends Lock {
  path: string;
}

/** Creates the data folder if need be, and claims it for this process. */
export async function claimDataFolder(wanted: string): Promise<DataFolder> {
  const path = await createDataFolder(wanted).catch((error: Error) => {
    throw new SetupError(
      `Cannot keep data in ${wanted} (${error.message}). Choose another --data.`,
    );
  });
  const lock = await tryLock(path);
  if (lock) return { path, ...lock };
  throw new SetupError(
    `Another Everturn is already running on ${path}. Stop that one, or give this one its own --data.`,
  );
}

async function createDataFolder(path: string): Promise<string> {
  const isNew = await mkdir(path, { recursive: true, mode: 0o700 });
  // The folder holds chats and a secret key, and usually lies inside a repository.
  if (isNew) await writeFile(join(path, '.gitignore'), '*\n');
  await mkdir(join(path, 'logs'), { recursive: true });
  return realpath(path);
}
