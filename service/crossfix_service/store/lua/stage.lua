-- Add a part to the next checkpoint. Sent whole, a large one would be copied several times over.
local token, part = unpack(ARGV)

if field('token') ~= token then return 0 end
-- A deletion first, as in claim.lua.
write('HDEL', meta, 'halted')
write('RPUSH', draft, part)
return 1
