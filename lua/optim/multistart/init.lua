local check = require "optim.internal.check"
local core = require "optim.core"
local find_minima = require "optim.multistart.minima"
local make_starts = require "optim.multistart.starts"
local parameters = require "optim.internal.parameters"
local sweep = require "optim.sweep"
local tables = require "optim.internal.tables"

---Any other option goes to the solver.
---@class optim.MultistartOptions: optim.SweepSettings
---@field solver ("minimize"|"least_squares"|"curve_fit"|"root")? by default, follows the function given
---@field starts (integer|any[])? how many (100 by default), or the starts themselves
---@field lower any? bounds for the solver, and the box unless `box` is given
---@field upper any?
---@field box {lower: any, upper: any}? where the starts lie, without bounding the solver
---@field log_scale (boolean|(string|integer)[])? parameters whose starts are spread evenly over decades
---@field tolerance number? the relative distance within which two solutions are one; 1e-4 by default
---@field [string] any

---@class optim.Minimum
---@field x any
---@field f number
---@field count integer how many runs reached it
---@field runs integer[] their positions in `results` and `starts`
---@field result optim.Result the lowest of them

---@class optim.MultistartResult
---@field minima optim.Minimum[] lowest first
---@field best optim.Result the lowest run that converged, or failing that the lowest of all
---@field x any of `best`
---@field f number of `best`
---@field converged boolean whether any run did
---@field message string
---@field warnings string[]
---@field starts any[]
---@field results (optim.Result|optim.SweepFailure)[]

local NAME = "multistart"
local DEFAULT_TOLERANCE = 1e-4
local MAX_REPORTED_MINIMA, MAX_REPORTED_ENTRIES = 20, 6

local OWN_OPTIONS = {
  solver = { "minimize", "least_squares", "curve_fit", "root" },
  starts = "count|list?",
  box = "table?",
  log_scale = "boolean|table?",
  tolerance = "positive?",
  seed = "integer?",
  time_limit = "positive?",
  workers = "count?",
  progress = "boolean?",
}
local SHARED_OPTIONS = { lower = "number|list?", upper = "number|list?", fixed = "list?" }

-- Returns multistart's options, checked, and the solver's.
local function split_options(given)
  check.value(NAME, "the argument", given, "table")
  local schema, own, passed = tables.merge(OWN_OPTIONS, SHARED_OPTIONS), {}, {}
  for key in pairs(schema) do own[key] = given[key] end
  for key, value in next, given do
    if not OWN_OPTIONS[key] then passed[key] = value end
  end
  return check.options(NAME, own, schema), setmetatable(passed, getmetatable(given))
end

local function choose_solver(options, passed)
  return options.solver
    or passed.model and "curve_fit"
    or passed.f and "minimize"
    or passed.residuals and "least_squares"
    or check.fail(NAME, "one of the options 'f', 'residuals' and 'model' is required")
end

-- When every start raises an error, the mistake is in the call or in the function.
local function raise_failure(failure)
  local head, unknown, rest = failure.error:match "^(.*unknown option '([^']*)')(.*)$"
  if not head then error(failure.error, 0) end
  local names = tables.sorted_keys(OWN_OPTIONS)
  names[#names + 1] = rest:match "did you mean '(.*)'"
  error(head .. check.suggestion(unknown, names), 0)
end

-- A result refers to the user's function, which need not be copied back from every run.
local function solve_all(solver, passed, start_name, starts, options)
  local function run(start)
    local own = setmetatable(tables.merge(passed, { [start_name] = start }), getmetatable(passed))
    local result, borrowed = core[solver](own), {}
    for key, value in next, result do
      for _, name in ipairs { "f", "residuals", "model" } do
        if rawequal(value, passed[name]) then result[key], borrowed[key] = nil, name end
      end
    end
    return { result = result, borrowed = borrowed }
  end
  local answers = sweep { cases = starts, run = run, seed = options.seed, time_limit = options.time_limit,
    workers = options.workers, progress = options.progress }
  if #answers.failures == #starts then raise_failure(answers[1]) end
  return tables.map(answers, function(answer)
    for key, name in pairs(answer.borrowed or {}) do answer.result[key] = passed[name] end
    return answer.result or answer
  end), answers.failures
end

local function lowest_run(results)
  local lowest
  for _, result in ipairs(results) do
    if result.f and (not lowest or result.f < lowest.f) then lowest = result end
  end
  return lowest
end

local function describe(minima, total)
  if #minima == 0 then
    return ("None of the %d runs converged; `best` is the one that got lowest."):format(total)
  end
  local converged = 0
  for _, minimum in ipairs(minima) do converged = converged + minimum.count end
  return ("%d of %d runs converged, to %d distinct %s; %d reached the lowest."):format(
    converged, total, #minima, #minima == 1 and "minimum" or "minima", minima[1].count)
end

local function find_warnings(minima, lowest, failures, tolerance)
  local warnings, best = {}, minima[1]
  if best and best.f - lowest.f > tolerance * math.abs(best.f) + 1e-12 * math.abs(minima[#minima].f) then
    warnings[1] = ("A run that did not converge (%s) got lower than any minimum, to f = %.10g."):format(
      lowest.status, lowest.f)
  end
  if #failures > 0 then
    warnings[#warnings + 1] = ("%d of the runs failed; the first, from start %d: %s"):format(
      #failures, failures[1].index, failures[1].error)
  end
  return warnings
end

local function format_point(result)
  local list = parameters.of(result)
  local shown = tables.generate(math.min(#list, MAX_REPORTED_ENTRIES), function(i)
    return (result.names and list[i].label .. " = " or "") .. ("%.8g"):format(list[i].value)
  end)
  return table.concat(shown, ", ") .. (#list > #shown and ", ..." or "")
end

local Report = {}

function Report:__tostring()
  local lines = { "multistart: " .. self.message }
  if self.converged then lines[2] = ("\n  %18s  %7s  x"):format("f", "reached") end
  for k = 1, math.min(#self.minima, MAX_REPORTED_MINIMA) do
    local minimum = self.minima[k]
    lines[#lines + 1] = ("  %18.11g  %7d  %s"):format(minimum.f, minimum.count, format_point(minimum.result))
  end
  if #self.minima > MAX_REPORTED_MINIMA then
    lines[#lines + 1] = ("  ... and %d more"):format(#self.minima - MAX_REPORTED_MINIMA)
  end
  for _, warning in ipairs(self.warnings) do lines[#lines + 1] = "Warning: " .. warning end
  return table.concat(lines, "\n")
end

---Solves one problem from many starts, in parallel, and lists the distinct minima.
---@param given optim.MultistartOptions
---@return optim.MultistartResult
local function multistart(given)
  local options, passed = split_options(given)
  local solver = choose_solver(options, passed)
  local start_name = solver == "curve_fit" and "p0" or "x0"
  local starts, axes = make_starts(options, passed[start_name], start_name)
  local results, failures = solve_all(solver, passed, start_name, starts, options)
  local tolerance = options.tolerance or DEFAULT_TOLERANCE
  local minima, lowest = find_minima(results, axes, tolerance), lowest_run(results)
  local best = minima[1] and minima[1].result or lowest
  return setmetatable({
    minima = minima,
    best = best,
    x = best.x,
    f = best.f,
    converged = #minima > 0,
    message = describe(minima, #starts),
    warnings = find_warnings(minima, lowest, failures, tolerance),
    starts = starts,
    results = results,
  }, Report)
end

return multistart
