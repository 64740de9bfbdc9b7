-- A point in any shape that a solver takes (a number, a list or vector, a table of names), as a list.
local check = require "optim.internal.check"
local tables = require "optim.internal.tables"

local points = {}

---The point's entries, a function that gives such a list the point's shape, and its names if it has any.
---@param name string the public function
---@param what string the point's role
---@param point any
---@return number[] entries
---@return fun(entries: number[]): any restore
---@return string[]? names
function points.flatten(name, what, point)
  if type(check.value(name, what, point, "number|list")) == "number" then
    return { point }, function(entries) return entries[1] end
  end
  local function entry(value) return check.value(name, "each entry of " .. what, value, "number") end
  if #point > 0 then
    return tables.map(point, entry), function(entries) return entries end
  end
  if type(point) ~= "table" or next(point) == nil then check.fail(name, "%s is empty", what) end
  for key in pairs(point) do
    check.value(name, "each name in " .. what, key, "string")
  end
  local names = tables.sorted_keys(point)
  local function restore(entries)
    local named = {}
    for i, key in ipairs(names) do
      named[key] = entries[i]
    end
    return named
  end
  return tables.map(names, function(key) return entry(point[key]) end), restore, names
end

return points
