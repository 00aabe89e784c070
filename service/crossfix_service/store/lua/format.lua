-- Raise the store's format version, so that an older crossfix refuses it before it meets a newer value.
local format, version = KEYS[1], tonumber(ARGV[1])

if tonumber(redis.call('GET', format) or 0) < version then
  -- A deletion first, as in claim.lua.
  redis.call('DEL', format)
  redis.call('SET', format, version)
end
return redis.call('GET', format)
