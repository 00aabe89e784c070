local token, failure = unpack(ARGV)

if field('token') ~= token then return end
set('failure', failure)
set('halted', 1)
