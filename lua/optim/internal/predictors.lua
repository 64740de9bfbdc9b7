-- The forms of a fit's `xdata`: one column of numbers or labels, or a table of such columns.
local check = require "optim.internal.check"
local core = require "optim.core"
local interpolate = require "optim.interpolate"
local tables = require "optim.internal.tables"

local predictors = {}

-- Of longer data, `interpolated` sorts only about this many rows.
local MOST_SORTED = 5000

---The keys of the columns in order; none if `xdata` is itself the one column.
---@param xdata any as a result has it
---@return (string|integer)[]
function predictors.keys(xdata)
  return type(xdata) == "table" and type(xdata[1]) ~= "string" and tables.sorted_keys(xdata) or {}
end

---A list with an entry for each predictor, from that or from a list of rows. Where rows and columns would
---both fit, only a list of vectors holds columns.
---@param name string the public function
---@param what string the value's role
---@param value any
---@param count integer of the predictors
---@return any
function predictors.as_columns(name, what, value, count)
  local first = value[1]
  local holds_rows = check.is_collection(first) and #first == count
    and (#value ~= count or type(value) ~= "table" or type(first) == "table")
  if holds_rows then value = check.array(name, what, core.matrix, value):t() end
  if #value ~= count then
    check.fail(name, "%s needs an entry for each of the %d predictors, got %d", what, count, #value)
  end
  return value
end

---The errors to expect at other x, interpolated between those of the data.
---@param xdata optim.Vector in any order
---@param errors optim.Vector
---@param x optim.Vector
---@return optim.Vector
function predictors.interpolated(xdata, errors, x)
  local error_at = {}
  for i = 1, #xdata, #xdata // MOST_SORTED + 1 do error_at[xdata[i]] = errors[i] end
  local knots = tables.sorted_keys(error_at)
  if #knots == 1 then return errors[1] * core.ones(#x) end
  local values = tables.map(knots, function(knot) return error_at[knot] end)
  return interpolate { x = knots, y = values }(x)
end

return predictors
