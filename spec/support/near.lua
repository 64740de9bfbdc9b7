-- Closeness assertions for numbers, and entry by entry for lists, arrays and tables of names.
--
--   near.absolute(expected, actual, tolerance)   |actual - expected| <= tolerance
--   near.relative(expected, actual, tolerance)   |actual - expected| <= tolerance * |expected|
--   near.identical(expected, actual)             equal, counting NaN as equal to NaN
local near = {}

local function count_keys(value)
  local count = 0
  for _ in pairs(value) do count = count + 1 end
  return count
end

-- Describes the first difference, if there is one.
local function difference(expected, actual, allowed, path)
  if type(expected) == "number" then
    if type(actual) ~= "number" then return ("%s is %s, not a number"):format(path, tostring(actual)) end
    if actual == expected or (actual ~= actual and expected ~= expected) then return nil end
    local gap = math.abs(actual - expected)
    if gap <= allowed(expected) and gap < math.huge then return nil end
    return ("%s is %.17g, expected %.17g within %.3g"):format(path, actual, expected, allowed(expected))
  end
  if type(actual) ~= "table" and type(actual) ~= "userdata" then
    return ("%s is %s, expected several values"):format(path, tostring(actual))
  end
  if count_keys(actual) ~= count_keys(expected) then
    return ("%s has %d entries, expected %d"):format(path, count_keys(actual), count_keys(expected))
  end
  for key, entry in pairs(expected) do
    local found = difference(entry, actual[key], allowed, ("%s[%s]"):format(path, key))
    if found then return found end
  end
end

local function check(expected, actual, allowed, label)
  local found = difference(expected, actual, allowed, label or "the value")
  if found then error(found, 3) end
end

function near.absolute(expected, actual, tolerance, label)
  check(expected, actual, function() return tolerance end, label)
end

function near.relative(expected, actual, tolerance, label)
  check(expected, actual, function(value) return tolerance * math.abs(value) end, label)
end

function near.identical(expected, actual, label)
  check(expected, actual, function() return 0 end, label)
end

return near
