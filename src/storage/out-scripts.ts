// The Lua behind `.out`. KEYS are the session's stream and a hash that describes it:
//   next                   the number of the next record
//   server                 the Redis process that holds the log; another may have lost its end
//   turn, turnStart        the newest turn and its first record
//   prevTurn, prevStart    the same for the turn before, which is all that is kept besides
//   fence                  the newest step attempt
//   segment, segmentStart  where the records begin that MongoDB may not hold yet
//   complete               1 once the turn has its turn-complete
//   lane:<name>            a writer's fence and last batch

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

local function serverId()
  local info = redis.pcall('INFO', 'server')
  return type(info) == 'string' and string.match(info, 'run_id:(%x+)') or ''
end

local function hasRecords()
  return next ~= nil and (next == tonumber(log.turnStart) or redis.call('EXISTS', stream) == 1)
end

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
  return int(time[1] * 1000 + math.floor(time[2] / 1000))
end

local function addChunks(turn, first, last)
  local at = now()
  for i = first, last do
    redis.call('XADD', stream, entryId(next), 'turn', turn, 'at', at, 'chunk', ARGV[i])
    next = next + 1
  end
end
`;

/** Fences off earlier attempts and returns what they wrote since the last commit. */
export const OPEN = `${PRELUDE}
local turn, fence, segment = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local floor, untouched = tonumber(ARGV[4]), ARGV[5] == '1'
if superseded(turn, fence) then return {'superseded'} end

local server = serverId()
local intact = hasRecords() and log.server == server and next >= floor
local chunks = {}
if tonumber(log.turn) == turn then
  redis.call('HSET', meta, 'fence', ARGV[2])
  if tonumber(log.segment) == segment and hasRecords() then
    for _, entry in ipairs(redis.call('XRANGE', stream, entryId(tonumber(log.segmentStart)), '+')) do
      if entry[2][5] == 'chunk' then chunks[#chunks + 1] = entry[2][6] end
    end
  end
  for name in pairs(log) do
    if string.sub(name, 1, 5) == 'lane:' then redis.call('HDEL', meta, name) end
  end
  local state = log.complete == '1' and 'complete' or intact and 'open' or 'damaged'
  return {state, int(next), chunks}
end

if not intact and not untouched then return {'damaged', '0', chunks} end
redis.call('DEL', meta)
if intact then
  redis.call('XTRIM', stream, 'MINID', entryId(tonumber(log.turnStart)))
  redis.call('HSET', meta, 'prevTurn', log.turn, 'prevStart', log.turnStart)
else
  redis.call('DEL', stream)
  next = math.max(next or 0, floor)
end
redis.call('HSET', meta, 'next', int(next), 'server', server, 'turn', ARGV[1], 'turnStart', int(next),
  'fence', ARGV[2], 'segment', ARGV[3], 'segmentStart', int(next))
expireIn(RUNNING_TTL_MS)
return {'open', int(next), chunks}
`;

/** Numbers and adds a batch of chunks, and at the end of a turn its turn-complete. */
export const APPEND = `${PRELUDE}
local turn, fence, segment = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local lane, batch, expectedNext = 'lane:' .. ARGV[4], ARGV[2] .. ':' .. ARGV[5], tonumber(ARGV[6])
local inputSeq, ttlMs = ARGV[7], ARGV[8]
if superseded(turn, fence) then return {'superseded'} end
if log[lane] and tonumber(string.match(log[lane], '^%d+')) > fence then return {'superseded'} end

if not hasRecords() or tonumber(log.turn) ~= turn then return {'lost'} end
if expectedNext then
  if next < expectedNext or tonumber(log.fence) ~= fence then return {'lost'} end
elseif log.server ~= serverId() then
  return {'lost'}
end
-- The answer to this very batch was lost.
if log[lane] == batch then return {'ok', int(next)} end
if log.complete == '1' then return {'superseded'} end

if tonumber(log.segment) ~= segment then
  redis.call('HSET', meta, 'segment', ARGV[3], 'segmentStart', int(next))
end
addChunks(ARGV[1], 9, #ARGV)
if inputSeq ~= '' then
  redis.call('XADD', stream, entryId(next), 'turn', ARGV[1], 'at', now(), 'turn-complete', inputSeq)
  next = next + 1
  redis.call('HSET', meta, 'complete', 1)
end
redis.call('HSET', meta, 'next', int(next), lane, batch)
expireIn(inputSeq ~= '' and ttlMs or RUNNING_TTL_MS)
redis.call('PUBLISH', stream, '')
return {'ok', int(next)}
`;

/** Replaces a lost or damaged log with the turn so far, under new and higher numbers. */
export const REBUILD = `${PRELUDE}
if superseded(tonumber(ARGV[1]), tonumber(ARGV[2])) then return {'superseded'} end
next = math.max(next or 0, tonumber(ARGV[4]))
local start, committed = next, tonumber(ARGV[5])
redis.call('DEL', stream, meta)
addChunks(ARGV[1], 6, #ARGV)
redis.call('HSET', meta, 'next', int(next), 'server', serverId(), 'turn', ARGV[1], 'turnStart', int(start),
  'fence', ARGV[2], 'segment', ARGV[3], 'segmentStart', int(start + committed))
expireIn(RUNNING_TTL_MS)
redis.call('PUBLISH', stream, '')
return {'ok', int(next)}
`;

/** Returns a bounded batch of one turn's chunks. */
export const READ = `${PRELUDE}
local turn, cursor, maxBytes = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
if not hasRecords() or tonumber(log.turn) < turn or (cursor and cursor > next) then return {'absent'} end
local start = tonumber(log.turn) == turn and log.turnStart or tonumber(log.prevTurn) == turn and log.prevStart
if not start then return {'absent'} end
if cursor and cursor < tonumber(start) then return {'rebuilt'} end

cursor = cursor or tonumber(start)
local chunks, bytes = {}, 0
while cursor < next and bytes < maxBytes do
  local entries = redis.call('XRANGE', stream, entryId(cursor), '+', 'COUNT', 32)
  if #entries == 0 then return {'absent'} end
  for _, entry in ipairs(entries) do
    local record = entry[2]
    if tonumber(record[2]) ~= turn then return {'absent'} end
    cursor = cursor + 1
    if record[5] == 'turn-complete' then return {'complete', int(cursor), chunks} end
    chunks[#chunks + 1] = record[6]
    bytes = bytes + #record[6]
    if bytes >= maxBytes then break end
  end
end
return {cursor < next and 'more' or 'waiting', int(cursor), chunks}
`;
