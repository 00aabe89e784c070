-- Forget the revoked API keys. One that was made meanwhile stays, and keeps the node closed.
local keys = KEYS[1]

local records = redis.call('HGETALL', keys)
for i = 1, #records, 2 do
  if records[i + 1] == '' then write('HDEL', keys, records[i]) end
end
