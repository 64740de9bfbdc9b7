-- A whole-curve model as the solver calls it: a function of the parameters alone, which returns the
-- predictions as a flat list or as an array. It runs inside traces, so it keeps no state.
local check = require "optim.internal.check"
local core = require "optim.core"
local tables = require "optim.internal.tables"

local curve = {}

-- The curve may keep or change what it gets.
local function copy(xdata)
  if type(xdata) ~= "table" then return xdata:copy() end
  local copied = {}
  for key, part in pairs(xdata) do copied[key] = type(part) == "string" and part or copy(part) end
  return copied
end

local function describe(value)
  if type(value) ~= "table" or not check.is_collection(value[1]) then return check.describe(value) end
  return ("a list of %d, of which the first is %s"):format(#value, check.describe(value[1]))
end

local function has_length(value, length)
  return (type(value) == "table" or type(value) == "userdata") and #value == length
end

-- Where rows and columns would both fit, they are rows.
local function flatten(values, rows, outputs)
  local by_rows = has_length(values, rows)
  if not (by_rows or has_length(values, outputs)) then return nil end
  local length, outer_step, inner_step = outputs, outputs, 1
  if not by_rows then length, outer_step, inner_step = rows, 1, outputs end
  local flat = {}
  for i = 1, #values do
    local part = values[i]
    if not has_length(part, length) then return nil end
    for j = 1, length do flat[(i - 1) * outer_step + (j - 1) * inner_step + 1] = part[j] end
  end
  return flat
end

-- The positions of the entries that are not missing, or nil if none is.
local function observed(ydata, rows, outputs)
  local total = ydata:sum()
  if total == total then return nil end
  local flat, positions = outputs and flatten(ydata, rows, outputs) or ydata, {}
  for i = 1, #flat do
    if flat[i] == flat[i] then positions[#positions + 1] = i end
  end
  return positions
end

---@param name string the public function
---@param fn fun(xdata: any, p: any): any the curve
---@param jacobian? fun(xdata: any, p: any): any a row for each prediction
---@param xdata any a vector, or a table of columns
---@param as_matrix boolean whether the curve gets those columns as a matrix
---@param ydata optim.Vector|optim.Matrix the shape of the result; NaN marks the entries to leave out
---@return fun(p: any): any predictions
---@return (fun(p: any): any)? jacobian
function curve.bind(name, fn, jacobian, xdata, as_matrix, ydata)
  if as_matrix then xdata = core.matrix(xdata):t() end
  local rows, outputs = #ydata, core.is_matrix(ydata) and #ydata[1] or nil
  local positions = observed(ydata, rows, outputs)
  local expected = outputs and ("a %dx%d matrix, with a row for each x"):format(rows, outputs)
    or ("%d numbers, one for each x"):format(rows)

  local function predictions(p)
    local values = fn(copy(xdata), p)
    local first = has_length(values, rows) and values[1]
    if type(values) == "userdata" and has_length(first, outputs or 1) and not positions then return values end
    local flat = (outputs or 1) == 1 and type(first) == "number" and values
      or flatten(values, rows, outputs or 1)
    if not flat then check.fail(name, "'curve' must return %s, got %s", expected, describe(values)) end
    return positions and tables.pick(flat, positions) or flat
  end

  local function slopes(p)
    local matrix, count = jacobian(copy(xdata), p), rows * (outputs or 1)
    if positions and not has_length(matrix, count) then
      check.fail(name, "the result of 'jacobian' must have %d rows, got %s", count, describe(matrix))
    end
    return positions and tables.pick(matrix, positions) or matrix
  end

  return predictions, jacobian and slopes
end

return curve
