-- Raise the store's format version, so that an older crossfix refuses it before it meets a newer value.
local format, version = KEYS[1], tonumber(ARGV[1])

local found = tonumber(redis.call('GET', format) or 0)
if found >= version then return found end
-- A deletion first, as in claim.lua.
write('DEL', format)
write('SET', format, ARGV[1])
return version
