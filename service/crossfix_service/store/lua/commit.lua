-- Publish a worker's results and move its cursor, or do nothing.
-- `state` is the last part of a checkpoint, if there is one. The chunks of `plan` follow it.
local token, plan, snapshot, state = ARGV[1], cjson.decode(ARGV[2]), ARGV[3], ARGV[4]

if field('token') ~= token or number('cursor') ~= plan.from or number('head') < plan.to then return 0 end
-- A failover can have lost entries that the worker read, or parts that it staged.
if plan.read.entry > number('checkpoint') then
  local id = string.format('%.0f-0', plan.read.entry)
  local entry = redis.call('XRANGE', log, id, id)[1]
  if not entry or (entry[2][8] or '') ~= plan.read.stamp then return 0 end
end
if state ~= '' and redis.call('LLEN', draft) ~= plan.staged then return 0 end

local added = {reports = {}, history = {}, biases = {}}

-- A chunk's id starts with the latest time so far, so that the stream is its own index.
local function archive(key, name, chunk, data)
  local latest = field(name .. ':latest') and number(name .. ':latest')
  local in_order = not latest or tonumber(chunk.first) >= latest
  if not latest or tonumber(chunk.last) > latest then set(name .. ':latest', chunk.last) end
  local second = math.floor(number(name .. ':latest')) + plan.epoch
  local id = string.format('%.0f-%.0f', second, add(name .. ':chunks', 1))
  write('XADD', key, id, 'count', chunk.count, 'data', data)
  table.insert(added[name], {id, {'count', chunk.count, 'data', data}})
  if not in_order then set(name .. ':disorder', id) end
  add(name .. ':bytes', #data + 64)
end

-- Remove the oldest entries until the rest fit, but none past `last`.
local function trim(key, name, last)
  local start = '-'
  for _ = 1, 5000 do
    if number(name .. ':bytes') <= plan.keep[name] then return end
    local oldest = redis.call('XRANGE', key, start, last, 'COUNT', 1)[1] or table.remove(added[name], 1)
    if not oldest then return end
    start = '(' .. oldest[1]
    write('XDEL', key, oldest[1])
    add(name .. ':bytes', -(#oldest[2][4] + 64))
    add(name .. ':trimmed', oldest[2][2])
  end
end

-- A deletion first, as in claim.lua.
write('HDEL', meta, 'halted')
set('cursor', plan.to)
for name, value in pairs(plan.set) do set(name, value) end
for name, amount in pairs(plan.add) do add(name, amount) end
if snapshot ~= '' then write('HSET', results, 'version', plan.version, 'snapshot', snapshot) end
if state ~= '' then
  write('RPUSH', draft, state)
  write('RENAME', draft, checkpoint)
  set('checkpoint', plan.to)
end
for i, chunk in ipairs(plan.chunks) do
  archive(chunk.archive == 'history' and history or biases, chunk.archive, chunk, ARGV[4 + i])
end
trim(log, 'reports', number('checkpoint') .. '-1')
trim(history, 'history', '+')
trim(biases, 'biases', '+')
return 1
