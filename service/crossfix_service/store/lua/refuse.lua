-- Count a batch that was not stored, and keep the latest refusal of a few senders, newest first.
local cause, sensor, detail, outweighed_by, kept = unpack(ARGV)

if not field('revision') then return end
add('refused:' .. cause, 1)

local accepted = number(sensor == '' and 'accepted' or 'accepted:' .. sensor)
local latest = {
  sensor = sensor, detail = detail, batches = 1, time = math.floor(now()), lapses_at = accepted + outweighed_by,
}
local refusals, readable, earlier = {latest}, pcall(cjson.decode, field('refusals') or '[]')
for _, each in ipairs(readable and earlier or {}) do
  if each.sensor ~= sensor then
    if #refusals < tonumber(kept) then refusals[#refusals + 1] = each end
  elseif accepted < each.lapses_at then
    latest.batches = each.batches + 1
  end
end
set('refusals', cjson.encode(refusals))
