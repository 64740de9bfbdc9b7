-- What --profile and --derive add to a finished fit.
local check = require "optim.internal.check"
local columns = require "optim.internal.columns"
local fail = require "optim.optfit.fail"
local formula = require "optim.optfit.formula"
local parameters = require "optim.internal.parameters"
local points = require "optim.internal.points"
local statistics = require "optim.internal.statistics"
local tables = require "optim.internal.tables"

local inference = {}

---@class optim.optfit.Quantity
---@field name string
---@field formula string
---@field expression optim.optfit.Expression

---@class optim.optfit.Derived
---@field name string
---@field formula string
---@field value number|optim.Vector
---@field stderr number|optim.Vector
---@field confidence number[]|number[][]

---@class optim.optfit.Inference
---@field profile? table intervals in the shape of the parameters
---@field derived? optim.optfit.Derived[]

---Adds a value of --derive, "NAME = FORMULA" or a formula alone, to the list.
---@param word string
---@param flag string
---@param list? optim.optfit.Quantity[]
---@return optim.optfit.Quantity[]
function inference.parse_quantity(word, flag, list)
  local expression, left = formula.parse(word)
  if left and not (#left == 1 and left[1].name) then fail("%s must be NAME=FORMULA, got '%s'", flag, word) end
  local text = (left and word:gsub("^%s*%b{}", ""):match "[=~](.*)" or word):match "^%s*(.-)%s*$"
  local quantity = { name = left and left[1].name or text, formula = text, expression = expression }
  list = list or {}
  list[#list + 1] = quantity
  return list
end

-- `known` has a function of the parameters for each name, and gains this quantity's.
local function compile(quantity, known)
  local names = formula.names(quantity.expression)
  for _, name in ipairs(names) do
    if not (known[name] or formula.CONSTANTS[name]) then
      local choices = tables.sorted_keys(known)
      fail("--derive: '%s' is not a parameter%s; there are %s", name, check.suggestion(name, choices),
        table.concat(choices, ", "))
    end
  end
  if known[quantity.name] then fail("--derive: the name '%s' is already in use", quantity.name) end
  local evaluate = formula.compile(quantity.expression, function(name)
    return known[name] and ("x[%q](p)"):format(name) or ("%q"):format(formula.CONSTANTS[name])
  end)
  local earlier = tables.merge(known)
  known[quantity.name] = function(p) return evaluate(earlier, p) end
  return known[quantity.name]
end

-- In a joint fit a parameter of each group is a vector, and so is what depends on it.
local function derive(request, result)
  local known = {}
  for name in pairs(result.params) do known[name] = function(p) return p[name] end end
  local t = statistics.critical_value("derive", statistics.of(result), request.level)
  return tables.map(request.derive, function(quantity)
    local fn = compile(quantity, known)
    for _, value in ipairs((points.entries(fn(result.params)))) do
      if not check.is_finite(value) then fail("--derive: %s is not finite at the solution", quantity.name) end
    end
    local value, stderr = result:derive(fn)
    local errors = points.entries(stderr)
    local intervals = tables.map(points.entries(value), function(entry, i)
      local margin = errors[i] > 0 and t * errors[i] or 0
      return { entry - margin, entry + margin }
    end)
    return { name = quantity.name, formula = quantity.formula, value = value, stderr = stderr,
      confidence = points.fill(value, intervals, true) }
  end)
end

---A fit without statistics has nothing to add. The profile's warnings go to the result.
---@param request optim.optfit.Request
---@param result optim.Result
---@return optim.optfit.Inference
function inference.of(request, result)
  if not ((request.profile or request.derive) and result.stderr) then return {} end
  return {
    derived = request.derive and derive(request, result),
    profile = request.profile and (result:profile(request.level)),
  }
end

local function add_profile_rows(rows, profile, result, suffix)
  local ends = points.entries(profile)
  for i, parameter in ipairs((parameters.of(result))) do
    local value, low, high = parameter.value, ends[2 * i - 1], ends[2 * i]
    rows[#rows + 1] = parameter.free and { parameter.label .. suffix, ("%+.4g"):format(low - value),
      ("%+.4g"):format(high - value), statistics.interval_text(value, low, high) } or nil
  end
end

local function add_derived_rows(rows, quantity, suffix)
  local values, paths = points.entries(quantity.value)
  local errors, ends = points.entries(quantity.stderr), points.entries(quantity.confidence)
  for i, value in ipairs(values) do
    rows[#rows + 1] = { quantity.name .. paths[i] .. suffix, ("%.10g"):format(value),
      ("%.4g"):format(errors[i]), errors[i] == math.huge and "not determined"
        or statistics.interval_text(value, ends[2 * i - 1], ends[2 * i]) }
  end
end

---The tables of the report, each after an empty line.
---@param inferences optim.optfit.Inference[]
---@param results optim.Result[]
---@param level number
---@return string[]
function inference.lines(inferences, results, level)
  local percent, lines = ("%g%%"):format(100 * level), {}
  local profiles = { { "parameter", "below", "above", percent .. " profile interval" } }
  local derived = { { "derived", "value", "stderr", percent .. " interval" } }
  for k, found in ipairs(inferences) do
    local suffix = #results > 1 and ("[%d]"):format(k) or ""
    if found.profile then add_profile_rows(profiles, found.profile, results[k], suffix) end
    for _, quantity in ipairs(found.derived or {}) do add_derived_rows(derived, quantity, suffix) end
  end
  for _, rows in ipairs(tables.filter({ profiles, derived }, function(rows) return #rows > 1 end)) do
    lines[#lines + 1] = "\n  " .. table.concat(columns(rows, { false, true, true }), "\n  ")
  end
  return lines
end

return inference
