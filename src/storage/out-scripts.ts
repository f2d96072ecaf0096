// The Lua behind `.out`. KEYS are the session's stream and a hash that describes it:
//   start, next       the stream holds every record from `start` to below `next`
//   server            the Redis process that holds the log; another may have lost its end
//   history           the same, and it also changes when that process becomes a master again
//   turn, turnStart   the newest turn and its first record
//   phase             of that turn: open, sealed while its end is being stored, or complete
//   fence             the newest step attempt
//   lastAt            when the newest record was written
//   lane:<name>       a writer's fence and last batch, and the number that the batch began at

const PRELUDE = `
local stream, meta = KEYS[1], KEYS[2]
local log = {}
local fields = redis.call('HGETALL', meta)
for i = 1, #fields, 2 do log[fields[i]] = fields[i + 1] end
local next = tonumber(log.next)
-- A running turn renews this with each write.
local RUNNING_TTL_MS = 7 * 24 * 3600 * 1000

local function int(number) return string.format('%.0f', number) end
local function entryId(seq) return int(seq) .. '-1' end

local function infoOf(section, pattern)
  local info = redis.pcall('INFO', section)
  return type(info) == 'string' and string.match(info, pattern) or ''
end
local function serverId() return infoOf('server', 'run_id:(%x+)') end
local function historyId() return infoOf('replication', 'master_replid:(%x+)') end

local function sameServer()
  if (log.history or '') ~= '' then return log.history == historyId() end
  return log.server == serverId()
end

-- Channels do not have the prefix that keys may have.
local function announce(news)
  redis.call('PUBLISH', string.match(stream, '.*(everturn:.+:{.*)'), news)
end

local function readable()
  return next ~= nil and (next == tonumber(log.start) or redis.call('EXISTS', stream) == 1)
end

local function intact(floor) return readable() and next >= floor and sameServer() end

local function superseded(turn, fence)
  local newest = tonumber(log.turn)
  return newest ~= nil and (newest > turn or (newest == turn and tonumber(log.fence) > fence))
end

local function expireIn(ms)
  redis.call('PEXPIRE', stream, ms)
  redis.call('PEXPIRE', meta, ms)
end

local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

local function add(seq, turn, at, kind, body)
  redis.call('XADD', stream, entryId(seq), 'turn', turn, 'at', at, kind, body)
end

local function restart(floor)
  next = math.max(next or 0, floor)
  redis.call('DEL', stream, meta)
  redis.call('HSET', meta, 'start', int(next), 'next', int(next), 'server', serverId(),
    'history', historyId())
end

local function trimBelow(seq)
  if seq <= tonumber(log.start) then return end
  redis.call('XTRIM', stream, 'MINID', entryId(seq))
  redis.call('HSET', meta, 'start', int(seq))
end

-- From ARGV[first] on: number, turn, time, kind and body of each record.
local function addNumbered(first)
  for i = first, #ARGV, 5 do add(tonumber(ARGV[i]), ARGV[i + 1], ARGV[i + 2], ARGV[i + 3], ARGV[i + 4]) end
end
`;

/** Fences off earlier attempts, and returns the entries from `from` on, which are not committed. */
export const OPEN = `${PRELUDE}
local turn, fence, from = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local floor, exact = tonumber(ARGV[4]), ARGV[5] == '1'
if superseded(turn, fence) then return {'superseded'} end
local whole = intact(floor)
for name in pairs(log) do
  if string.sub(name, 1, 5) == 'lane:' then redis.call('HDEL', meta, name) end
end

if tonumber(log.turn) == turn then
  if log.phase == 'complete' then return {'superseded'} end
  redis.call('HSET', meta, 'fence', ARGV[2], 'phase', 'open')
  local first = entryId(math.max(from, tonumber(log.turnStart)))
  return {whole and 'open' or 'damaged', int(next), redis.call('XRANGE', stream, first, '+')}
end

if not whole and not exact then return {'damaged', '0'} end
if whole then trimBelow(tonumber(log.turnStart) or 0) else restart(floor) end
redis.call('HSET', meta, 'turn', ARGV[1], 'turnStart', int(next), 'fence', ARGV[2], 'phase', 'open')
expireIn(RUNNING_TTL_MS)
return {'open', int(next)}
`;

/** Numbers and adds a batch. Sealing keeps the numbers after it free for the end of the turn. */
export const APPEND = `${PRELUDE}
local turn, fence, lane = tonumber(ARGV[1]), tonumber(ARGV[2]), 'lane:' .. ARGV[3]
local batch, expectedNext, seal = ARGV[2] .. ':' .. ARGV[4], tonumber(ARGV[5]), ARGV[6] == '1'
if superseded(turn, fence) then return {'superseded'} end
local lastBatch, lastFirst, lastAt = string.match(log[lane] or '', '^(%S+) (%d+) (%d+)')
if lastBatch and tonumber(string.match(lastBatch, '^%d+')) > fence then return {'superseded'} end

if not intact(expectedNext or 0) or tonumber(log.turn) ~= turn then return {'lost'} end
if expectedNext and tonumber(log.fence) ~= fence then return {'lost'} end
-- The answer to this very batch was lost.
if lastBatch == batch then return {'ok', lastFirst, {}, lastAt} end
if log.phase ~= 'open' then return {'superseded'} end

local first, at = int(next), int(now())
for i = 7, #ARGV, 2 do
  add(next, ARGV[1], at, ARGV[i], ARGV[i + 1])
  next = next + 1
end
redis.call('HSET', meta, 'next', int(next), 'lastAt', at, lane, batch .. ' ' .. first .. ' ' .. at,
  'phase', seal and 'sealed' or 'open')
expireIn(RUNNING_TTL_MS)
if #ARGV > 6 then announce('out') end
return {'ok', first, {}, at}
`;

/** Puts uncommitted records back under their own numbers, and goes on far above any that was lost. */
export const RESTORE = `${PRELUDE}
if superseded(tonumber(ARGV[1]), tonumber(ARGV[2])) then return {'superseded'} end
restart(tonumber(ARGV[3]))
local start = ARGV[4] or int(next)
addNumbered(4)
redis.call('HSET', meta, 'start', start, 'turn', ARGV[1], 'turnStart', start, 'fence', ARGV[2], 'phase', 'open')
expireIn(RUNNING_TTL_MS)
announce('out')
return {'ok', int(next)}
`;

/** Adds the end of a stored turn. Where that does not fit the log, readers are sent to MongoDB. */
export const COMPLETE = `${PRELUDE}
local turn, after, ttlMs, first = tonumber(ARGV[1]), tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4])
local news = 'stored'
if tonumber(log.turn) == turn and log.phase ~= 'complete' then
  if first and log.phase == 'sealed' and next == first and intact(0) then
    addNumbered(4)
    news = 'out'
  else
    redis.call('DEL', stream)
    redis.call('HSET', meta, 'start', int(math.max(next, after)))
  end
  redis.call('HSET', meta, 'next', int(math.max(next, after)), 'phase', 'complete', 'lastAt', int(now()))
  expireIn(ttlMs)
end
announce(news)
return {'ok'}
`;

/** Makes sure of a log for a writer outside any turn. `floor` is above every number given out. */
export const PROVIDE = `${PRELUDE}
if intact(tonumber(ARGV[1])) then return {'ok'} end
if ARGV[2] ~= '1' then return {'lost'} end
restart(tonumber(ARGV[1]))
expireIn(ARGV[3])
return {'ok'}
`;

/** Adds a record that belongs to no turn. KEYS[3] has the numbers of recent keys, for a repeat. */
export const APPEND_OUTSIDE = `${PRELUDE}
local floor, ttlMs, quietMs = tonumber(ARGV[1]), ARGV[2], tonumber(ARGV[3])
local earlier = redis.call('ZSCORE', KEYS[3], ARGV[6])
if earlier then return {'ok', int(tonumber(earlier)), {}, int(now())} end
if not intact(floor) then return {'lost'} end
local at = now()
if quietMs > 0 and at - (tonumber(log.lastAt) or 0) < quietMs then return {'recent'} end
if log.phase == 'sealed' then return {'sealed'} end

add(next, '', int(at), ARGV[4], ARGV[5])
redis.call('HSET', meta, 'next', int(next + 1), 'lastAt', int(at))
redis.call('ZADD', KEYS[3], int(next), ARGV[6])
redis.call('ZREMRANGEBYRANK', KEYS[3], 0, -1001)
redis.call('PEXPIRE', KEYS[3], ttlMs)
if log.phase == 'open' then
  expireIn(RUNNING_TTL_MS)
else
  -- Between turns nothing else trims the log.
  trimBelow(next - 100)
  expireIn(ttlMs)
end
announce('out')
return {'ok', int(next), {}, int(at)}
`;

/** Removes the records below a number. */
export const FORGET = `${PRELUDE}
if next then trimBelow(math.min(tonumber(ARGV[1]), next)) end
return {'ok'}
`;

/** Returns a bounded batch from a cursor on, or the log's start if that lies ahead. */
export const READ = `${PRELUDE}
local cursor, maxBytes = tonumber(ARGV[1]), tonumber(ARGV[2])
if not readable() then return {'absent'} end
if cursor < tonumber(log.start) then return {'behind', log.start} end

local entries, bytes = {}, 0
while cursor < next and bytes < maxBytes do
  local found = redis.call('XRANGE', stream, entryId(cursor), '+', 'COUNT', 32)
  if #found == 0 then break end
  for _, entry in ipairs(found) do
    entries[#entries + 1] = entry
    cursor = tonumber(string.match(entry[1], '^%d+')) + 1
    bytes = bytes + #entry[2][6] + 64
    if bytes >= maxBytes then break end
  end
end
return {bytes >= maxBytes and 'more' or 'current', int(next), entries}
`;
