-- Given a name and seconds, renew that lease. Else list the workers whose lease runs, by the store's clock.
local workers, name, seconds = KEYS[1], ARGV[1], ARGV[2]

if not name then return redis.call('ZRANGEBYSCORE', workers, now(), '+inf') end
write('ZREMRANGEBYSCORE', workers, '-inf', now())
write('ZADD', workers, now() + seconds, name)
