// Counts the turns that run, by tenant and by agent, and keeps the lines of those that wait.
import type { TurnRef } from '../protocol/ids.js';
import type { CapacityLimit } from '../protocol/workflow.js';
import { fromRedis, type RedisClient } from './redis.js';

/** The slot of a turn that nobody works on is free again after this long. */
export const SLOT_LEASE_MS = 30_000;
/** Every waiting turn looks again well within this. */
const KEYS_TTL_MS = 3_600_000;
const KEY_NAMES = ['held', 'counts', 'limits', 'line', 'places', 'lanes'];

// A turn is "tenant agent session number", and its lane the first two of these. `line` sorts by
// text, so an entry "lane rank turn" stands with its lane, in the order of its rank.
const SCRIPT = `
local held, counts, limits, line, places, lanes = unpack(KEYS)
local action, turn, leaseMs, tenantLimit, agentLimit, urgency = unpack(ARGV)
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function laneOf(one) return string.match(one, '^%S+ %S+') end
local function countersOf(one)
  local tenant, agent = string.match(one, '^(%S+) (%S+)')
  return 'tenant ' .. tenant, 'agent ' .. agent
end
local function number(key, field) return tonumber(redis.call('HGET', key, field)) or 0 end
local function isFull(counter)
  local limit = number(limits, counter)
  return limit > 0 and number(counts, counter) >= limit
end
local function count(one, change)
  for _, counter in ipairs({ countersOf(one) }) do
    if redis.call('HINCRBY', counts, counter, change) <= 0 then redis.call('HDEL', counts, counter) end
  end
end
local function headOf(lane)
  return redis.call('ZRANGEBYLEX', line, '[' .. lane .. ' ', '(' .. lane .. '!', 'LIMIT', 0, 1)[1]
end
local function leaveLine(one)
  local entry = redis.call('HGET', places, one)
  if not entry then return end
  redis.call('HDEL', places, one)
  redis.call('ZREM', line, entry)
  if not headOf(laneOf(one)) then redis.call('SREM', lanes, laneOf(one)) end
end
local function free(one)
  if redis.call('ZREM', held, one) == 1 then count(one, -1) end
end

-- Of the lanes with room, the one whose tenant runs the fewest turns, and then the oldest.
local function nextInLine()
  local best, bestRunning, bestRank
  for _, lane in ipairs(redis.call('SMEMBERS', lanes)) do
    local tenant, agent = countersOf(lane)
    local head = not isFull(agent) and not isFull(tenant) and headOf(lane)
    if head then
      local running = number(counts, tenant)
      local rank, one = string.match(head, '^%S+ %S+ (%S+) (.+)$')
      if not best or running < bestRunning or (running == bestRunning and rank < bestRank) then
        best, bestRunning, bestRank = one, running, rank
      end
    end
  end
  return best
end

local isHeld = redis.call('ZSCORE', held, turn)
if isHeld and action ~= 'release' then
  redis.call('ZADD', held, math.max(tonumber(isHeld), now + leaseMs), turn)
end
local tenant, agent = countersOf(turn)
if action == 'release' then
  free(turn)
  leaveLine(turn)
elseif action == 'take' then
  redis.call('HSET', limits, tenant, tenantLimit, agent, agentLimit)
  if not isHeld and redis.call('HEXISTS', places, turn) == 0 then
    local entry = string.format('%s %s%012d%06d %s', laneOf(turn), urgency, time[1], time[2], turn)
    redis.call('ZADD', line, 0, entry)
    redis.call('HSET', places, turn, entry)
    redis.call('SADD', lanes, laneOf(turn))
  end
end

for _, lapsed in ipairs(redis.call('ZRANGEBYSCORE', held, '-inf', now)) do free(lapsed) end
local granted = {}
for one in nextInLine do
  leaveLine(one)
  redis.call('ZADD', held, now + ${SLOT_LEASE_MS}, one)
  count(one, 1)
  if one ~= turn then table.insert(granted, one) end
end
for _, key in ipairs(KEYS) do redis.call('PEXPIRE', key, ${KEYS_TTL_MS}) end

local entry = redis.call('HGET', places, turn)
if not entry then return { granted } end
local ahead = redis.call('ZLEXCOUNT', line, '[' .. laneOf(turn) .. ' ', '(' .. entry)
return { granted, isFull(tenant) and 'tenant' or 'agent', ahead }
`;

export interface SlotTurn extends TurnRef {
  agentId: string;
}

/** 0 is no limit. */
export type Limits = Record<CapacityLimit, number>;

export interface SlotNews {
  /** Other turns that have just been given a slot, and are yet to hear of it. */
  granted: SlotTurn[];
  /** Set while this turn stands in line. */
  waiting?: { limit: CapacityLimit; ahead: number };
}

type SlotRedis = RedisClient & {
  everturnTurnSlots: (
    ...args: (string | number)[]
  ) => Promise<[granted: string[], limit?: CapacityLimit, ahead?: number]>;
};

export class TurnSlots {
  private readonly redis: SlotRedis;
  private readonly keys: string[];

  constructor(redis: RedisClient, taskQueue: string) {
    redis.defineCommand('everturnTurnSlots', { lua: SCRIPT, numberOfKeys: KEY_NAMES.length });
    this.redis = redis as SlotRedis;
    // One hash tag, because a slot depends on two counts, and a cluster must hold both together.
    this.keys = KEY_NAMES.map(
      (name) => `everturn:{turns:${encodeURIComponent(taskQueue)}}:${name}`,
    );
  }

  /** Takes a slot, or a place in line. A turn that has `begun` goes ahead of new ones. */
  take(turn: SlotTurn, limits: Limits, begun: boolean): Promise<SlotNews> {
    return this.run('take', turn, SLOT_LEASE_MS, limits.tenant, limits.agent, begun ? 0 : 1);
  }

  /** Has no effect on a turn without a slot. */
  renew(turn: SlotTurn, extraMs = 0): Promise<SlotNews> {
    return this.run('renew', turn, SLOT_LEASE_MS + Math.ceil(extraMs));
  }

  /** Gives up the slot, or the place in line. */
  release(turn: SlotTurn): Promise<SlotNews> {
    return this.run('release', turn);
  }

  private async run(action: string, turn: SlotTurn, ...args: number[]): Promise<SlotNews> {
    const name = [turn.tenant, turn.agentId, turn.sessionId, turn.turn].map(encodeURIComponent);
    const [granted, limit, ahead = 0] = await fromRedis(
      this.redis.everturnTurnSlots(...this.keys, action, name.join(' '), ...args),
    );
    return { granted: granted.map(turnNamed), waiting: limit && { limit, ahead } };
  }
}

function turnNamed(name: string): SlotTurn {
  const [tenant, agentId, sessionId, turn] = name.split(' ').map(decodeURIComponent);
  return { tenant: tenant!, agentId: agentId!, sessionId: sessionId!, turn: Number(turn) };
}
