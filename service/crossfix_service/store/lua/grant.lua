-- Record an API key, or its revocation. A deletion first, so that a full store does not keep a key valid.
local keys, key_hash, record = KEYS[1], unpack(ARGV)

write('HDEL', keys, key_hash)
write('HSET', keys, key_hash, record)
