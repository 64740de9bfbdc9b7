-- The data as a guess wants them: finite, sorted and free of spikes.
local check = require "optim.internal.check"
local core = require "optim.core"
local tables = require "optim.internal.tables"

local samples = {}

local function numbers(name, what, list)
  check.value(name, what, list, "list")
  return tables.map(list, function(value, i)
    if type(value) ~= "number" then
      check.fail(name, "%s must be one column of numbers, but entry %d is %s", what, i, check.describe(value))
    end
    return value + 0.0
  end)
end

local function is_finite_vector(value)
  return core.is_array(value) and not core.is_matrix(value) and #value > 0 and check.all_finite(value)
end

---Two columns as vectors, without the rows in which either is not finite.
---@param name string the public function
---@param xdata any
---@param ydata any
---@return optim.Vector x
---@return optim.Vector y
function samples.finite_rows(name, xdata, ydata)
  if is_finite_vector(xdata) and is_finite_vector(ydata) and #xdata == #ydata then return xdata, ydata end
  local x, y = numbers(name, "xdata", xdata), numbers(name, "ydata", ydata)
  if #x ~= #y then check.fail(name, "xdata has %d rows, but ydata has %d", #x, #y) end
  local kept_x, kept_y = {}, {}
  for i = 1, #x do
    if math.abs(x[i]) < math.huge and math.abs(y[i]) < math.huge then
      kept_x[#kept_x + 1], kept_y[#kept_y + 1] = x[i], y[i]
    end
  end
  if #kept_x == 0 then check.fail(name, "the data have no row of finite numbers") end
  return core.vector(kept_x), core.vector(kept_y)
end

local function sorted(x, y)
  if #x < 2 or (x:slice(2) - x:slice(1, #x - 1)):min() >= 0 then return x, y end
  local order = tables.range(#x)
  x, y = x:totable(), y:totable()
  table.sort(order, function(a, b) return x[a] < x[b] or (x[a] == x[b] and y[a] < y[b]) end)
  return tables.map(order, function(i) return x[i] end), tables.map(order, function(i) return y[i] end)
end

---@param name string the public function
---@param xdata any
---@param ydata any
---@return { x: optim.Vector, y: optim.Vector } by ascending x
function samples.prepare(name, xdata, ydata)
  local x, y = sorted(samples.finite_rows(name, xdata, ydata))
  return { x = core.vector(x), y = core.without_spikes(y) }
end

return samples
