-- `result:derive`: a function g of the parameters, with the standard error √(∇gᵀ·covariance·∇g) of the
-- delta method.
local check = require "optim.internal.check"
local core = require "optim.core"
local points = require "optim.internal.points"
local statistics = require "optim.internal.statistics"
local tables = require "optim.internal.tables"

-- Returns a function that appends the numbers of a value like `template` to a list. That one runs inside
-- traces, so the keys are sorted here.
local function flattener(template)
  if type(template) == "number" then return function(value, list) list[#list + 1] = value end end
  local keys = points.keys(template)
  local parts = tables.map(keys, function(key) return flattener(template[key]) end)
  return function(value, list)
    for i = 1, #keys do parts[i](value[keys[i]], list) end
  end
end

---@param result optim.Result
---@param fn fun(p: any): any
---@return any value
---@return any stderr
return function(result, fn)
  local free = statistics.required("derive", result)
  check.value("derive", "the argument", fn, "function")
  local value = fn(points.map(result.x, function(entry) return entry end))
  local entries = points.flatten("derive", "the function's value at the solution", value)
  for _, entry in ipairs(entries) do check.value("derive", "the function's value", entry, "finite") end
  local flatten = flattener(value)
  local function flat(p)
    local list = {}
    flatten(fn(p), list)
    return list
  end
  local _, slopes = core.evaluate_model {
    curve = flat, p0 = result.x, fixed = result.fixed, lower = result.lower, upper = result.upper,
    compile = (rawget(result, "_options") or {}).compile, slopes = true,
  }
  local errors = tables.map(statistics.leverages(result, slopes), function(leverage)
    local variance = leverage == 0 and 0 or free.variance * leverage
    -- NaN comes from an infinite slope, or from exact data that do not determine the quantity.
    return variance == variance and math.sqrt(variance) or math.huge
  end)
  return value, points.fill(value, errors)
end
