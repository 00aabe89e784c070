-- Store each batch once. Their data follow the named arguments. One with no `sensors` is only looked for.
local network, revision, max_backlog, max_keys, key_life, new_revision, settings = unpack(ARGV, 1, 7)

if field('revision') ~= revision then return false end
local outcomes, taken, digests, order = {}, {}, {}, {}
local consumed, second = number('consumed'), math.floor(now())

local function take(batch, data)
  local earlier = batch.key ~= '' and (taken[batch.key] or redis.call('HGET', seen, batch.key))
  if earlier then return earlier == batch.digest and 'done' or 'conflict' end
  if not batch.sensors then return 'unknown' end
  local backlog = number('accepted') - consumed
  if backlog > 0 and backlog + batch.count > tonumber(max_backlog) then return 'backlogged' end

  append(network, 'reports', batch.count, data)
  add('accepted', batch.count)
  for sensor, count in pairs(batch.sensors) do
    add('accepted:' .. sensor, count)
    set('heard:' .. sensor, now())
  end
  if settings ~= '' then
    set('revision', new_revision)
    set('settings', settings)
  end
  if batch.key ~= '' then
    taken[batch.key] = batch.digest
    digests[#digests + 1] = batch.key
    digests[#digests + 1] = batch.digest
    order[#order + 1] = second .. ' ' .. batch.key
  end
  return 'done'
end

local function forget_old_keys()
  local held, old = redis.call('LLEN', seen_order), {}
  while #old < math.min(held, #order + 100) do
    local since, key = string.match(redis.call('LINDEX', seen_order, #old), '^(%d+) (.*)$')
    local room = held + #order - #old <= tonumber(max_keys)
    if since and room and second - since <= tonumber(key_life) then break end
    old[#old + 1] = key or ''
  end
  if #old == 0 then return end
  write('LTRIM', seen_order, #old, -1)
  write('HDEL', seen, unpack(old))
end

for i, batch in ipairs(cjson.decode(ARGV[8])) do outcomes[i] = take(batch, ARGV[8 + i]) end
if #order > 0 then
  forget_old_keys()
  write('HSET', seen, unpack(digests))
  write('RPUSH', seen_order, unpack(order))
end
return outcomes
