-- Note which process is in the middle of recovering the network, or that none is.
local token, process = unpack(ARGV)

if field('token') ~= token then return end
-- A deletion first, as in claim.lua.
write('HDEL', meta, 'recovering')
if process ~= '' then set('recovering', process) end
