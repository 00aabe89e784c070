-- Replace the settings, if they are still of the revision that the caller read. With none given, keep them.
local network, revision, new_revision, settings, max_backlog = unpack(ARGV)

if (field('revision') or '') ~= revision then return 'stale' end
if settings == '' then return 'done' end
if number('head') - number('cursor') > tonumber(max_backlog) then return 'backlogged' end
append(network, 'settings', 0, settings)
set('revision', new_revision)
set('settings', settings)
if not field('birth') then set('birth', new_revision) end
return 'done'
