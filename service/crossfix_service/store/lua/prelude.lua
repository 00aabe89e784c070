-- Put before every script. Redis undoes nothing, so no script writes as it goes: it asks for its writes, and
-- `whole` makes them at the end, once it has found that none can be refused.
local meta, log, results, checkpoint, draft, history, biases, seen, seen_order = unpack(KEYS)

local KINDS = {
  HSET = 'hash', HDEL = 'hash', XADD = 'stream', XDEL = 'stream', RPUSH = 'list', LTRIM = 'list',
  ZADD = 'zset', ZREMRANGEBYSCORE = 'zset',
}
local writes, changed, woken, clock = {}, {}, nil, nil

local function damaged(what)
  error({err = 'DAMAGED ' .. what})
end

-- A full store refuses a script's first write, unless that is a deletion, and none after it.
local function write(...)
  writes[#writes + 1] = {...}
end

local function field(name)
  return changed[name] or redis.call('HGET', meta, name)
end

local function set(name, value)
  changed[name] = type(value) == 'number' and string.format('%.0f', value) or value
end

local function number(name)
  local value = tonumber(field(name) or 0)
  if not (value and math.abs(value) < 2 ^ 53) then damaged('its field ' .. name .. ' is not a number') end
  return value
end

local function add(name, amount)
  set(name, number(name) + amount)
  return number(name)
end

-- Seconds by the store's clock, as text.
local function now()
  clock = clock or string.format('%d.%06d', unpack(redis.call('TIME')))
  return clock
end

local function wake(network)
  local worker = redis.pcall('HGET', meta, 'worker')
  woken = {'PUBLISH', 'crossfix:wake:' .. (type(worker) == 'string' and worker or ''), network}
end

-- Entries of the log are numbered from 1, with no gap. Each names the stamp of the one before, by which a
-- worker sees that a failover has replaced an entry that it had read.
local function append(network, kind, count, data)
  local head, after = add('head', 1), field('stamp') or ''
  write('XADD', log, field('head') .. '-0', 'count', count, 'data', data, 'kind', kind, 'stamp', now(),
    'after', after)
  set('stamp', now())
  set('last_kind', kind)
  add('reports:bytes', #data + 64)
  if not woken then wake(network) end
  return head
end

local function allowed(command)
  return not redis.acl_check_cmd or redis.acl_check_cmd(unpack(command))
end

local function check_follows(stream, id)
  local info = redis.call('XINFO', 'STREAM', stream)
  for i = 1, #info, 2 do
    if info[i] == 'last-generated-id' then
      local first, second = id:match('^(%d+)-(%d+)$')
      local last_first, last_second = info[i + 1]:match('^(%d+)-(%d+)$')
      local ahead = first - last_first
      if ahead < 0 or ahead == 0 and second - last_second <= 0 then damaged(stream .. ' is out of order') end
    end
  end
end

local function check(command, is_first)
  local name, key = command[1], command[2]
  if not allowed(command) then error({err = 'NOPERM its user may not run ' .. name .. ' on ' .. key}) end
  local kind = KINDS[name] and redis.call('TYPE', key).ok or 'none'
  if kind ~= 'none' and kind ~= KINDS[name] then damaged(key .. ' is a ' .. kind) end
  if name == 'XADD' and not command[3]:find('^%d+-%d+$') then damaged(key .. ' has lost its count') end
  if name == 'XADD' and kind ~= 'none' and not is_first then check_follows(key, command[3]) end
end

local function whole(script)
  local answer = script()
  if next(changed) then
    local command = {'HSET', meta}
    for name, value in pairs(changed) do
      command[#command + 1] = name
      command[#command + 1] = value
    end
    writes[#writes + 1] = command
  end
  local checked = {}
  for i, command in ipairs(writes) do
    local kind = command[1] .. command[2]
    if not checked[kind] then check(command, i == 1) end
    checked[kind] = true
  end
  -- Only a hint, so it may be refused.
  local may_wake = woken and allowed(woken)
  for _, command in ipairs(writes) do redis.call(unpack(command)) end
  if may_wake then redis.pcall(unpack(woken)) end
  return answer
end
