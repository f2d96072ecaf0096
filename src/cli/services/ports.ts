import { once } from 'node:events';
import { createServer } from 'node:net';
import { SetupError } from '../../protocol/errors.js';
import { tryLock, type Lock } from '../../storage/lock.js';

export const LOOPBACK = '127.0.0.1';
const PORTS_TO_TRY = 200;

export interface ReservedPort extends Lock {
  port: number;
}

/**
 * Finds the first free loopback port from `usual` upwards. The lock keeps other copies of Everturn
 * off it before its service has bound it, and while that service is being started again.
 */
export async function reservePort(usual: number): Promise<ReservedPort> {
  for (let port = usual; port < usual + PORTS_TO_TRY; port++) {
    const lock = await tryLock(`port ${port}`);
    if (lock && (await isFree(port))) return { port, ...lock };
    await lock?.release();
  }
  throw new SetupError(`No port from ${usual} to ${usual + PORTS_TO_TRY - 1} is free.`);
}

async function isFree(port: number): Promise<boolean> {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch {
    return false;
  }
  await once(server.close(), 'close');
  return true;
}
