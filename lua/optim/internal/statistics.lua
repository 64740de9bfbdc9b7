-- What follows from a fit's `_evidence`: errors, covariance, intervals and bands.
local core = require "optim.core"
local check = require "optim.internal.check"
local parameters = require "optim.internal.parameters"
local student = require "optim.internal.student"

local statistics = {}

statistics.DEFAULT_LEVEL = 0.95

-- A prediction is undetermined if it moves along a direction that the data cannot see, by more than
-- this share of the terms that should have cancelled.
local UNSEEN_SHARE = 1e-6

---The quantities of the free parameters. The first `rank` rows of `directions`, each times its
---transpose, add up to the covariance over `variance`; the data cannot see the other rows.
---@param result optim.Result
---@return table
function statistics.of(result)
  local free = rawget(result, "_statistics") or core.unpack_statistics(result._evidence)
  result._statistics = free
  return free
end

local function standard_error(free, parameter)
  return parameter.free and free.stderr[parameter.free] or 0
end

-- A matrix over all parameters; `entry` gets positions among the free ones, or nil for a fixed one.
local function square(result, entry)
  local list = parameters.of(result)
  local matrix = core.zeros(#list, #list)
  for i, a in ipairs(list) do
    local row = matrix[i]
    for j, b in ipairs(list) do row[j] = entry(a.free, b.free, i == j) end
  end
  return matrix
end

---The fields that are computed on first use.
---@type table<string, fun(result: optim.Result, free: table): any>
statistics.fields = {
  rank = function(_, free) return free.rank end,
  dof = function(_, free) return free.dof end,
  stderr = function(result, free)
    local function error_of(parameter) return standard_error(free, parameter) end
    return parameters.shaped(result, error_of, core.vector)
  end,
  correlation = function(result, free)
    return square(result, function(a, b, diagonal)
      return a and b and free.correlation[a][b] or diagonal and 1 or 0
    end)
  end,
  covariance = function(result, free)
    return square(result, function(a, b)
      return a and b and free.correlation[a][b] * (free.stderr[a] * free.stderr[b]) or 0
    end)
  end,
}

local function require_statistics(name, result)
  if getmetatable(result) ~= core.result_metatable then
    check.fail(name, "call it on a result with a colon, as result:%s(...)", name)
  elseif not result._evidence then
    check.fail(name, "this result has no statistics: they need a dense least-squares fit that stayed finite")
  end
  return statistics.of(result)
end

-- The multiple of a standard error that covers `level`. A sigma that is known adds no uncertainty.
local function critical_value(name, free, level)
  if level == nil then level = statistics.DEFAULT_LEVEL end
  if type(level) ~= "number" or not (level > 0 and level < 1) then
    check.fail(name, "'level' must lie between 0 and 1, such as 0.95, got %s", check.describe(level))
  end
  return student.critical(level, free.absolute_sigma and math.huge or free.dof)
end

---@param result optim.Result
---@param level? number
---@return table
function statistics.confidence(result, level)
  local free = require_statistics("confidence", result)
  local t = critical_value("confidence", free, level)
  return parameters.shaped(result, function(parameter)
    local margin = parameter.free and t * standard_error(free, parameter) or 0
    return { parameter.value - margin, parameter.value + margin }
  end)
end

local function column_of(what, value)
  if type(check.value("predict", what, value, "finite|list")) == "number" then value = { value } end
  local column = check.finite_array("predict", what, core.vector, value)
  if #column == 0 then check.fail("predict", "%s is empty", what) end
  return column
end

-- As for `xdata`, where rows and columns would both fit, only a list of vectors holds columns.
local function holds_rows(x, predictors)
  local first = x[1]
  if not check.is_collection(first) or #first ~= predictors then return false end
  return #x ~= predictors or type(x) ~= "table" or type(first) == "table"
end

-- Turns `x` into columns like the fit's own. Also returns their length, and whether x was one point.
local function columns_of(fitted, x)
  if type(fitted) ~= "table" then
    local column = column_of("argument 'x'", x)
    return column, #column, type(x) == "number"
  end
  check.value("predict", "argument 'x'", x, #fitted > 0 and "list" or "table")
  if holds_rows(x, #fitted) then x = check.array("predict", "argument 'x'", core.matrix, x):t() end
  if #fitted > 0 and #x ~= #fitted then
    check.fail("predict", "argument 'x' must have %d predictors, got %s", #fitted, check.describe(x))
  end
  local columns, rows, single = {}, nil, true
  for key in pairs(fitted) do
    columns[key] = column_of(("predictor %s of argument 'x'"):format(key), x[key])
    if rows and rows ~= #columns[key] then
      check.fail("predict", "the columns of argument 'x' differ in length")
    end
    rows, single = #columns[key], single and type(x[key]) == "number"
  end
  return columns, rows, single
end

-- The variance of each predicted value, over that of a residual.
local function leverages(free, slopes)
  local moves, spread = slopes * free.directions:t(), core.zeros(#slopes)
  for k = 1, free.rank do spread = spread + moves:col(k) ^ 2 end
  for k = free.rank + 1, #free.directions do
    local move, terms = moves:col(k), core.math.abs(slopes) * core.math.abs(free.directions[k])
    spread = core.math.where(core.math.abs(move) - UNSEEN_SHARE * terms, math.huge, spread)
  end
  return spread
end

-- The sigma of a new observation: as given, or the data's own, or their root mean square.
local function new_sigma(result, given, rows, at_data)
  local sigma = result.sigma
  if given == nil then
    if not sigma then return 1 end
    return at_data and sigma or sigma:norm() / math.sqrt(#sigma)
  elseif type(given) == "number" then
    return given
  end
  if #given ~= rows then check.fail("predict", "option 'sigma' needs %d entries, got %d", rows, #given) end
  for i = 1, rows do check.value("predict", "each entry of option 'sigma'", given[i], "positive") end
  return core.vector(given)
end

local predict_options = {
  interval = { "confidence", "prediction" }, level = "number?", sigma = "positive|list?",
}

---@param result optim.Result
---@param x? any
---@param options? table|number
---@return any y, any low, any high
function statistics.predict(result, x, options)
  if getmetatable(result) ~= core.result_metatable or not result.model then
    check.fail("predict", "call it on a result of curve_fit, as result:predict(x)")
  end
  if type(options) == "number" then options = { level = options } end
  options = check.options("predict", options, predict_options)
  local interval = options.interval or options.sigma and "prediction" or options.level and "confidence"
  local columns, rows, single = result.xdata, #result.ydata, false
  if x ~= nil then columns, rows, single = columns_of(result.xdata, x) end
  local y, slopes = core.evaluate_model {
    model = result.model, xdata = columns, ydata = core.zeros(1, rows), p0 = result.params,
    fixed = result.fixed, compile = result.compiled, slopes = interval ~= nil,
    lower = interval and result.lower, upper = interval and result.upper,
  }
  if not interval then return single and y[1] or y end
  local free = require_statistics("predict", result)
  local spread = leverages(free, slopes)
  if interval == "prediction" then spread = spread + new_sigma(result, options.sigma, rows, x == nil) ^ 2 end
  local margin = critical_value("predict", free, options.level) * core.math.sqrt(free.variance * spread)
  -- Zero times infinity: no noise, but no information either, or the reverse.
  for i = 1, rows do
    if margin[i] ~= margin[i] then margin[i] = math.huge end
  end
  if single then return y[1], y[1] - margin[1], y[1] + margin[1] end
  return y, y - margin, y + margin
end

return statistics
