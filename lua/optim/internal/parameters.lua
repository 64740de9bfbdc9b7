-- A result's parameters as a flat list, whatever the shape of the start.
local check = require "optim.internal.check"
local core = require "optim.core"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

local parameters = {}

---@class optim.internal.Parameter
---@field key string|integer
---@field label string as reports show it
---@field value number
---@field free integer? the position among those that are not fixed

-- Whether `x` holds its numbers directly under their keys, as most do.
local function is_flat(x, names)
  if not names then return type(x) ~= "number" end
  if type(x) ~= "table" then return false end
  for _, name in ipairs(names) do
    if type(x[name]) ~= "number" then return false end
  end
  return true
end

---@param result optim.Result
---@param most? integer how many are wanted; all by default
---@return optim.internal.Parameter[] list
---@return integer count of all
function parameters.of(result, most)
  local x, names, is_fixed = result.x, result.names, tables.set(result.fixed or {})
  local variable = type(x) == "table" and type(next(x)) == "string" and "" or result.params and "p" or "x"
  local values = not is_flat(x, names) and points.entries(x)
  local list, free, count = {}, 0, #(names or values or x)
  for i = 1, math.min(count, most or count) do
    local key = names and names[i] or i
    if not is_fixed[key] then free = free + 1 end
    list[i] = {
      key = key,
      label = variable .. (names and key or values and "" or points.path(i)),
      value = values and values[i] or x[key],
      free = not is_fixed[key] and free or nil,
    }
  end
  return list, count
end

-- For each result: its parameters, and their positions by path.
local indexes = setmetatable({}, { __mode = "k" })

---The parameters that a script asks for: by position, by name, or by the name of a part of the start.
---@param name string the method
---@param result optim.Result
---@param keys any one key or a list of them
---@return optim.internal.Parameter[]
function parameters.select(name, result, keys)
  indexes[result] = indexes[result] or { parameters.of(result), (points.index(result.names or {})) }
  local list, all, under = {}, table.unpack(indexes[result])
  if type(keys) == "string" or type(keys) == "number" then keys = { keys } end
  if not check.is_collection(keys) or #keys == 0 then
    check.fail(name, "it needs a name, a position or a list of them, got %s", check.describe(keys))
  end
  for _, key in ipairs(keys) do
    local found = key ~= "" and under[key] or all[key] and { key }
    if type(key) == "string" and not found then
      local suggestion = check.suggestion(key, tables.sorted_keys(under))
      check.fail(name, "no parameter is named '%s'%s", key, suggestion)
    elseif not found then
      check.fail(name, "a position must be from 1 to %d, got %s", #all, check.describe(key))
    end
    for _, position in ipairs(found) do list[#list + 1] = all[position] end
  end
  return list
end

---Gathers `value_of(parameter)` into the shape of the start.
---@param result optim.Result
---@param value_of fun(parameter: optim.internal.Parameter): any
---@param as_tables? boolean lists in place of vectors and matrices
---@return any
function parameters.shaped(result, value_of, as_tables)
  local list, values = parameters.of(result), {}
  if not is_flat(result.x, result.names) then
    return points.fill(result.x, tables.map(list, value_of), as_tables)
  end
  for _, parameter in ipairs(list) do values[parameter.key] = value_of(parameter) end
  return (as_tables or result.names) and values or core.vector(values)
end

return parameters
