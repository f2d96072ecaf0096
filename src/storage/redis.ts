import { Redis } from 'ioredis';
import { ServiceUnavailableError } from '../protocol/errors.js';

/** A connection that fails commands at once while Redis is away, and reconnects by itself. */
export function connectRedis(url: string): Redis {
  const redis = new Redis(url, {
    enableOfflineQueue: false,
    // Callers repeat a command themselves, when they know that it is still wanted.
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
    maxRetriesPerRequest: 0,
    connectTimeout: 2_000,
    commandTimeout: 3_000,
    retryStrategy: (tries) => Math.min(tries * 50, 500),
  });
  // Each failed command reports its own error.
  redis.on('error', () => {});
  return redis;
}

export async function fromRedis<Result>(command: Promise<Result>): Promise<Result> {
  try {
    return await command;
  } catch (cause) {
    throw new ServiceUnavailableError('Redis', { cause });
  }
}
