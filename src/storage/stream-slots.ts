import type { RedisClient } from './redis.js';

/** The slots of a process that died are free again after this long. */
const LEASE_MS = 30_000;
const RENEW_EVERY_MS = 10_000;

const TAKE = `
local time = redis.call('TIME')
local now = time[1] * 1000
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
if ARGV[2] ~= '' and redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[2]) then return 0 end
redis.call('ZADD', KEYS[1], now + ${LEASE_MS}, ARGV[1])
redis.call('PEXPIRE', KEYS[1], ${LEASE_MS})
return 1
`;

type SlotRedis = RedisClient & {
  everturnTakeSlot: (key: string, slot: string, limit: number | '') => Promise<number>;
};

/** Counts open streams across all API processes. While Redis is away, every slot is granted. */
export class StreamSlots {
  private readonly redis: SlotRedis;

  constructor(redis: RedisClient) {
    redis.defineCommand('everturnTakeSlot', { lua: TAKE, numberOfKeys: 1 });
    this.redis = redis as SlotRedis;
  }

  /** Returns the function that gives the slot back, or undefined when `owner` holds `limit`. */
  async take(owner: string, limit: number): Promise<(() => void) | undefined> {
    const [key, slot] = [`everturn:streams:${owner}`, crypto.randomUUID()];
    const lease = (max: number | ''): Promise<number> =>
      this.redis.everturnTakeSlot(key, slot, max).catch(() => 1);
    if ((await lease(limit)) === 0) return undefined;
    const renewal = setInterval(() => void lease(''), RENEW_EVERY_MS).unref();
    return () => {
      clearInterval(renewal);
      this.redis.zrem(key, slot).catch(() => {});
    };
  }
}
