import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Lock {
  release(): Promise<void>;
}

/** The BSD flag that makes `open` take a `flock`. Node has no constant for it. */
const O_EXLOCK = 0x20;
const RETRY_MS = 100;

/**
 * Takes a machine-wide lock, or gives `undefined` if it is held. The kernel holds the lock and
 * drops it with its process, so a crash cannot leave a stale one behind.
 */
export async function tryLock(name: string): Promise<Lock | undefined> {
  const id = `everturn-${createHash('sha256').update(name).digest('hex').slice(0, 32)}`;
  try {
    if (process.platform === 'linux') return await lockSocket(`\0${id}`);
    if (process.platform === 'win32') return await lockSocket(`\\\\.\\pipe\\${id}`);
    return await lockFile(join(tmpdir(), `${id}.lock`));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EADDRINUSE' || code === 'EAGAIN') return undefined;
    throw error;
  }
}

export async function waitForLock(name: string, signal?: AbortSignal): Promise<Lock> {
  for (;;) {
    const lock = await tryLock(name);
    if (lock) return lock;
    await sleep(RETRY_MS, undefined, { signal });
  }
}

async function lockSocket(address: string): Promise<Lock> {
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen(address), 'listening');
  return { release: () => new Promise((resolve) => server.close(() => resolve())) };
}

async function lockFile(path: string): Promise<Lock> {
  const file = await open(path, constants.O_CREAT | constants.O_NONBLOCK | O_EXLOCK);
  return { release: () => file.close() };
}
