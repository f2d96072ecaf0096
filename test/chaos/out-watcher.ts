import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import type { Evidence } from './evidence.js';

const LOOK_EVERY_MS = 250;

/** Notes the records of every `.out` stream, with a connection of its own, until `signal` aborts. */
export async function watchOut(redisUrl: string, { outRecords }: Evidence, signal: AbortSignal) {
  const redis = new Redis(redisUrl, { enableOfflineQueue: false, retryStrategy: () => 50 });
  redis.on('error', () => {});
  const newest = new Map<string, string>();
  const noted = new Set<string>();

  async function look(stream: string) {
    // Reading on from the newest record would miss the very numbers that went back.
    const [first, onward, last] = await Promise.all([
      redis.xrange(stream, '-', '+', 'COUNT', 1),
      redis.xrange(stream, newest.get(stream) ?? '-', '+'),
      redis.xrevrange(stream, '+', '-', 'COUNT', 1),
    ]);
    for (const [id, fields] of [...first, ...onward, ...last]) {
      const writtenAt = Number(fields[fields.indexOf('at') + 1]);
      // A record that is put back after a loss has its number and its content, but may have a new time.
      const key = [stream, id, fields[fields.indexOf('turn') + 1], fields.at(-1)].join(' ');
      if (!noted.has(key)) outRecords.push({ stream, number: parseInt(id), writtenAt });
      noted.add(key);
    }
    const [id] = onward.at(-1) ?? last[0] ?? [];
    if (id) newest.set(stream, id);
  }

  while (!signal.aborted) {
    await redis
      .keys('everturn:*:out')
      .then((streams) => Promise.all(streams.map(look)))
      // Redis is often away.
      .catch(() => {});
    await sleep(LOOK_EVERY_MS);
  }
  redis.disconnect();
}
