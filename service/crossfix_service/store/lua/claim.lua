-- Take a network. From here on, only `token` may write its results.
local worker, token = unpack(ARGV)

if not field('revision') then return false end
-- A deletion first: the worker must go on in a full store, since only it frees memory.
write('UNLINK', draft)
set('worker', worker)
set('token', token)
if not field('timed_since') then set('timed_since', now()) end
return {
  number('cursor'), number('checkpoint'), redis.call('LLEN', checkpoint), number('head'), field('recovering'),
}
