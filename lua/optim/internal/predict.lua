-- `result:predict`: a fitted model's values at any x, and their bands.
local core = require "optim.core"
local check = require "optim.internal.check"
local curve = require "optim.internal.curve"
local predictors = require "optim.internal.predictors"
local statistics = require "optim.internal.statistics"
local tables = require "optim.internal.tables"

local predict = {}

local function holds_labels(column) return type(column) == "table" and type(column[1]) == "string" end

local function column_of(what, value, fitted)
  if holds_labels(fitted) then
    if type(check.value("predict", what, value, "string|table")) == "string" then return { value } end
    check.value("predict", "each entry of " .. what, value[1], "string")
    return value
  end
  if type(check.value("predict", what, value, "finite|list")) == "number" then value = { value } end
  local column = check.finite_array("predict", what, core.vector, value)
  if #column == 0 then check.fail("predict", "%s is empty", what) end
  return column
end

-- Turns `x` into columns like the fit's own. Also returns their length, and whether x was one point.
local function columns_of(fitted, x)
  if #predictors.keys(fitted) == 0 then
    local column = column_of("argument 'x'", x, fitted)
    return column, #column, not check.is_collection(x)
  end
  check.value("predict", "argument 'x'", x, #fitted > 0 and "list" or "table")
  if #fitted > 0 then x = predictors.as_columns("predict", "argument 'x'", x, #fitted) end
  local columns, rows = {}, nil
  for key in pairs(fitted) do
    columns[key] = column_of(("predictor %s of argument 'x'"):format(key), x[key], fitted[key])
    if check.is_collection(x[key]) then
      if rows and rows ~= #columns[key] then
        check.fail("predict", "the columns of argument 'x' differ in length")
      end
      rows = #columns[key]
    end
  end
  -- A single value, such as a group's label, serves all rows.
  for key, column in pairs(columns) do
    if not check.is_collection(x[key]) then
      local repeated = tables.generate(rows or 1, function() return column[1] end)
      columns[key] = holds_labels(column) and repeated or core.vector(repeated)
    end
  end
  return columns, rows or 1, not rows
end

-- The root mean square of the entries that are not missing.
local function typical(sigma)
  local sum, count = 0, 0
  for _, value in ipairs(sigma) do
    if value == value then sum, count = sum + value ^ 2, count + 1 end
  end
  return math.sqrt(sum / count)
end

---The sigma of each new observation of one output: as given, or the data's own, or their typical size.
---@param own optim.Vector? the data's
---@param given any
---@param rows integer
---@param at_data boolean
---@return number|optim.Vector
local function new_sigma(own, given, rows, at_data)
  if given == nil then
    if not own then return 1 end
    return at_data and core.math.where(own, own, typical(own)) or typical(own)
  elseif type(given) == "number" then
    return check.value("predict", "option 'sigma'", given, "positive")
  end
  if #given ~= rows then check.fail("predict", "option 'sigma' needs %d entries, got %d", rows, #given) end
  for i = 1, rows do check.value("predict", "each entry of option 'sigma'", given[i], "positive") end
  return core.vector(given)
end

-- The squares of those sigmas, in the shape of `y`. They are given as for the fit itself.
local function new_variances(result, given, y, at_data)
  if not core.is_matrix(y) then return new_sigma(result.sigma, given, #y, at_data) ^ 2 end
  local columns, rows, outputs = {}, y:size()
  local is_list = check.is_collection(given)
  if is_list and check.is_collection(given[1]) then
    given = check.array("predict", "option 'sigma'", core.matrix, given):t()
    if #given ~= outputs then check.fail("predict", "option 'sigma' needs %d columns", outputs) end
  end
  local by_output = core.is_matrix(given) or is_list and #given == outputs and #given ~= rows
  for j = 1, outputs do
    local own = result.sigma and result.sigma:col(j)
    columns[j] = core.zeros(rows) + new_sigma(own, by_output and given[j] or given, rows, at_data) ^ 2
  end
  return core.matrix(columns):t()
end

-- Fills a matrix like `template` row by row. A vector stays as it is.
local function shaped_like(template, flat)
  if not core.is_matrix(template) then return flat end
  local matrix, outputs = template:copy(), #template[1]
  for i, row in ipairs(matrix) do
    for j = 1, outputs do row[j] = flat[(i - 1) * outputs + j] end
  end
  return matrix
end

-- The model's values at the columns and, if asked for, their Jacobian.
local function evaluate(result, columns, rows, with_slopes)
  local options = {
    p0 = result.params, fixed = result.fixed, compile = result.compiled, slopes = with_slopes,
    lower = with_slopes and result.lower or nil, upper = with_slopes and result.upper or nil,
  }
  local zeros = core.is_matrix(result.ydata) and core.zeros(rows, #result.ydata[1]) or core.zeros(rows)
  if result.curve then
    options.curve = curve.bind("predict", result.curve, nil, columns, result._matrix_xdata, zeros)
  else
    options.model, options.xdata, options.ydata = result.model, columns, zeros
  end
  local y, slopes = core.evaluate_model(options)
  return shaped_like(zeros, y), slopes
end

-- The variance that errors in x add to a new observation: the curve's rise over one xsigma, squared.
local function variances_from_x(result, columns, y, at_data)
  local is_single = core.is_array(result.xsigma)
  local rows, sum = #y, core.zeros(#y)
  for key, xsigma in pairs(is_single and { result.xsigma } or result.xsigma) do
    local column, own = is_single and columns or columns[key], is_single and result.xdata or result.xdata[key]
    local reach = xsigma and (at_data and xsigma or predictors.interpolated(own, xsigma, column))
    for _, side in ipairs(reach and { -1, 1 } or {}) do
      local x = column + side * reach
      local rise = evaluate(result, is_single and x or tables.merge(columns, { [key] = x }), rows, false) - y
      -- NaN beyond the end of the model's domain adds nothing.
      sum = sum + core.math.where(rise ^ 2, rise ^ 2 / 2, 0)
    end
  end
  return sum
end

local OPTIONS = { interval = { "confidence", "prediction" }, level = "number?", sigma = "positive|list?" }

---@param result optim.Result
---@param x? any
---@param options? table|number
---@return any y, any low, any high
function predict.at(result, x, options)
  if getmetatable(result) ~= core.result_metatable or not (result.model or result.curve) then
    check.fail("predict", "call it on a result of curve_fit, as result:predict(x)")
  end
  if type(options) == "number" then options = { level = options } end
  options = check.options("predict", options, OPTIONS)
  local interval = options.interval or options.sigma and "prediction" or options.level and "confidence"
  local columns, rows, single = result.xdata, #result.ydata, false
  if x ~= nil then columns, rows, single = columns_of(result.xdata, x) end
  local y, slopes = evaluate(result, columns, rows, interval ~= nil)
  if not interval then return single and y[1] or y end
  local free = statistics.required("predict", result)
  local spread = shaped_like(y, statistics.leverages(result, slopes))
  local of_counts = interval == "prediction" and result.loss == "poisson"
  if of_counts and options.sigma then
    check.fail("predict", "option 'sigma' does not apply to Poisson counts")
  end
  if of_counts then
    spread = spread + core.math.where(y, y, 0)
  elseif interval == "prediction" then
    spread = spread + new_variances(result, options.sigma, y, x == nil)
    if result.xsigma then spread = spread + variances_from_x(result, columns, y, x == nil) end
  end
  local margin =
    statistics.critical_value("predict", free, options.level) * core.math.sqrt(free.variance * spread)
  -- NaN is zero times infinity: no noise, but no information either, or the reverse.
  margin = core.math.where(margin + 1, margin, math.huge)
  local low, high = y - margin, y + margin
  if result.loss == "poisson" then low = core.math.where(low, low, 0) end
  if single then return y[1], low[1], high[1] end
  return y, low, high
end

return predict
