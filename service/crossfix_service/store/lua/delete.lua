wake(ARGV[1])
write('UNLINK', unpack(KEYS))
return redis.call('EXISTS', unpack(KEYS))
