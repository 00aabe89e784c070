-- A write for WAIT to wait on, which leaves nothing behind. A deletion first, as in claim.lua.
write('DEL', KEYS[1])
write('SET', KEYS[1], 1)
write('DEL', KEYS[1])
