-- What follows from a fit's `_evidence`: errors, covariance and intervals.
local core = require "optim.core"
local check = require "optim.internal.check"
local parameters = require "optim.internal.parameters"
local student = require "optim.internal.student"

local statistics = {}

statistics.DEFAULT_LEVEL = 0.95

-- A quantity is undetermined if it moves along a direction that the data cannot see, by more than
-- this share of the terms that should have cancelled.
local UNSEEN_SHARE = 1e-6

---@param result optim.Result
---@return boolean
function statistics.is_sparse(result) return type(rawget(result, "_evidence")) == "table" end

-- A sparse fit's factor is kept beside its result, which stays plain data that a sweep can send.
local factors = setmetatable({}, { __mode = "k" })

---The factored Jacobian of a sparse fit.
---@param result optim.Result
---@return { correlations: function, leverages: function }
function statistics.factor(result)
  if not factors[result] then
    result._statistics, factors[result] = core.unpack_sparse_statistics(result._evidence)
  end
  return factors[result]
end

---The quantities of the free parameters. For a dense fit, the first `rank` rows of `directions`, each
---times its transpose, add up to the covariance over `variance`; the data cannot see the other rows.
---A sparse fit has neither those nor `correlation`, but a list of the `strongest` correlations.
---@param result optim.Result
---@return table
function statistics.of(result)
  if rawget(result, "_statistics") then return result._statistics end
  if statistics.is_sparse(result) then
    statistics.factor(result)
  else
    result._statistics = core.unpack_statistics(result._evidence)
  end
  return result._statistics
end

---@param free table
---@param parameter optim.internal.Parameter
---@return number
function statistics.standard_error(free, parameter)
  return parameter.free and free.stderr[parameter.free] or 0
end

-- The correlations of the free parameters in a list, and the row of each of those in that matrix.
local function free_correlations(result, list)
  local rows, positions = {}, {}
  for i, parameter in ipairs(list) do
    if parameter.free then positions[#positions + 1] = parameter.free end
    rows[i] = parameter.free and (statistics.is_sparse(result) and #positions or parameter.free)
  end
  if not statistics.is_sparse(result) then return statistics.of(result).correlation, rows end
  return #positions > 0 and statistics.factor(result):correlations(positions), rows
end

-- The correlations of these parameters or, with their standard errors in `errors`, their covariances.
local function square(result, list, errors)
  local correlations, rows = free_correlations(result, list)
  local matrix = core.zeros(#list, #list)
  for i, a in ipairs(list) do
    local row, source = matrix[i], a.free and correlations[rows[i]]
    if not source and not errors then row[i] = 1 end
    for j = 1, source and #list or 0 do
      local b = list[j].free
      if b then row[j] = source[rows[j]] * (errors and errors[a.free] * errors[b] or 1) end
    end
  end
  return matrix
end

---The fields that are computed on first use.
---@type table<string, fun(result: optim.Result, free: table): any>
statistics.fields = {
  rank = function(_, free) return free.rank end,
  dof = function(_, free) return free.dof end,
  stderr = function(result, free)
    local function error_of(parameter) return statistics.standard_error(free, parameter) end
    return parameters.shaped(result, error_of)
  end,
  correlation = function(result) return square(result, (parameters.of(result))) end,
  covariance = function(result, free) return square(result, parameters.of(result), free.stderr) end,
}

---The variance of each function of the parameters, over that of a residual.
---@param result optim.Result
---@param slopes optim.Matrix a row of derivatives in the free parameters for each function
---@return optim.Vector
function statistics.leverages(result, slopes)
  if statistics.is_sparse(result) then return statistics.factor(result):leverages(slopes) end
  local free = statistics.of(result)
  local moves, spread = slopes * free.directions:t(), core.zeros(#slopes)
  for k = 1, free.rank do spread = spread + moves:col(k) ^ 2 end
  for k = free.rank + 1, #free.directions do
    local move, terms = moves:col(k), core.math.abs(slopes) * core.math.abs(free.directions[k])
    spread = core.math.where(core.math.abs(move) - UNSEEN_SHARE * terms, math.huge, spread)
  end
  return spread
end

---As `statistics.of`, for a method that a script has called.
---@param name string the method
---@param result any
---@return table
function statistics.required(name, result)
  if getmetatable(result) ~= core.result_metatable then
    check.fail(name, "call it on a result with a colon, as result:%s(...)", name)
  elseif not result._evidence then
    check.fail(name, "this result has no statistics: they need a least-squares fit, or minimize with "
      .. "likelihood = true, that stayed finite and within its time")
  end
  return statistics.of(result)
end

---The multiple of a standard error that covers `level`. A sigma that is known adds no uncertainty.
---@param name string the method
---@param free table
---@param level? number
---@return number
function statistics.critical_value(name, free, level)
  if level == nil then level = statistics.DEFAULT_LEVEL end
  if type(level) ~= "number" or not (level > 0 and level < 1) then
    check.fail(name, "'level' must lie between 0 and 1, such as 0.95, got %s", check.describe(level))
  end
  return student.critical(level, free.absolute_sigma and math.huge or free.dof)
end

---@param result optim.Result
---@param keys string|integer|(string|integer)[]
---@return optim.Matrix covariance
---@return (string|integer)[] names of its rows
function statistics.covariance_of(result, keys)
  local free = statistics.required("covariance_of", result)
  local list, names = parameters.select("covariance_of", result, keys), {}
  for i, parameter in ipairs(list) do names[i] = parameter.key end
  return square(result, list, free.stderr), names
end

---An interval with enough digits to tell its ends from the value.
---@param value number
---@param low number
---@param high number
---@param error? number the standard error; by default half the shorter side
---@return string
function statistics.interval_text(value, low, high, error)
  local function side(length) return length > 0 and length or math.huge end
  error = error or math.min(side(value - low), side(high - value)) / 2
  local digits = error > 0 and math.log(math.abs(value) / error + 1, 10) or 0
  local format = ("%%.%dg"):format(math.min(math.floor(digits) + 4, 15))
  return ("[" .. format .. ", " .. format .. "]"):format(low, high)
end

return statistics
