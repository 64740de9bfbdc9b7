-- The option `xsigma` of `curve_fit`, which takes the form of `xdata`.
local check = require "optim.internal.check"
local predictors = require "optim.internal.predictors"
local tables = require "optim.internal.tables"

local xsigma = {}

local NAME = "curve_fit"

local function listed(keys) return table.concat(tables.map(keys, tostring), ", ") end

local function by_position(given, count)
  if type(given) == "number" then return tables.generate(count, function() return given end) end
  return predictors.as_columns(NAME, "option 'xsigma'", given, count)
end

local function by_name(given, keys)
  if type(given) ~= "table" or next(given) == nil or #given > 0 then
    check.fail(NAME, "option 'xsigma' must name the predictors that have errors, as in {%s = 0.1}; "
      .. "xdata has %s", keys[1], listed(keys))
  end
  local known = tables.set(keys)
  for key in pairs(given) do
    if not known[key] then
      check.fail(NAME, "option 'xsigma' has '%s', but xdata has %s", tostring(key), listed(keys))
    end
  end
  return given
end

---For each predictor in order: a number, a column, or false if it is exact.
---@param given any
---@param keys (string|integer)[] of the predictors; none if x is a number
---@return table
function xsigma.columns(given, keys)
  check.value(NAME, "option 'xsigma'", given, "number|list")
  if #keys == 0 then return { given } end
  given = keys[1] == 1 and by_position(given, #keys) or by_name(given, keys)
  return tables.map(keys, function(key) return given[key] or false end)
end

return xsigma
