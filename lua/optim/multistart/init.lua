-- `optim.multistart`: one solver from many starts, as a sweep.
local check = require "optim.internal.check"
local core = require "optim.core"
local find_minima = require "optim.multistart.minima"
local make_report = require "optim.multistart.report"
local make_starts = require "optim.multistart.starts"
local solvers = require "optim.internal.solvers"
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

local NAME = "multistart"
local DEFAULT_TOLERANCE = 1e-4

local OWN_OPTIONS = {
  starts = "count|list?",
  box = "table?",
  log_scale = "boolean|table?",
  tolerance = "positive?",
  seed = "integer?",
  time_limit = "positive?",
}
-- These go to the solver too.
local SHARED_OPTIONS = { lower = "number|list?", upper = "number|list?", fixed = "list?" }

local function choose_solver(options, passed)
  return options.solver
    or (passed.model or passed.curve or passed.f or passed.residuals) and solvers.suited_to(passed)
    or check.fail(NAME, "one of the options 'f', 'residuals' and 'model' is required")
end

-- When every start raises an error, the mistake is in the call or in the function.
local function raise_failure(failure)
  local head, unknown, rest = failure.error:match "^(.*unknown option '([^']*)')(.*)$"
  if not head then error(failure.error, 0) end
  local names = tables.sorted_keys(tables.merge(solvers.SCHEMA, OWN_OPTIONS))
  names[#names + 1] = rest:match "did you mean '(.*)'"
  error(head .. check.suggestion(unknown, names), 0)
end

---A result refers to the user's functions and options, which need not be copied back from every run.
---@param solver string
---@param passed table
---@param start_name "x0"|"p0"
---@param starts any[]
---@param options table
---@return (optim.Result|optim.SweepFailure)[] results
---@return optim.SweepFailure[] failures
local function solve_all(solver, passed, start_name, starts, options)
  local function run(start)
    local own = setmetatable(tables.merge(passed, { [start_name] = start }), getmetatable(passed))
    local result, borrowed = core[solver](own), {}
    for key, value in next, result do
      for _, name in ipairs { "f", "residuals", "model", "curve", "constraints" } do
        if rawequal(value, passed[name]) then result[key], borrowed[key] = nil, name end
      end
    end
    local kept = rawget(result, "_options")
    result._options = nil
    return { result = result, borrowed = borrowed, kept = kept and tables.sorted_keys(kept) }
  end
  local answers = sweep { cases = starts, run = run, seed = options.seed, time_limit = options.time_limit,
    workers = options.workers, progress = options.progress }
  if #answers.failures == #starts then raise_failure(answers[1]) end
  return tables.map(answers, function(answer)
    for key, name in pairs(answer.borrowed or {}) do answer.result[key] = passed[name] end
    if answer.kept then answer.result._options = {} end
    for _, name in ipairs(answer.kept or {}) do answer.result._options[name] = passed[name] end
    return answer.result or answer
  end), answers.failures
end

---Solves one problem from many starts, in parallel, and lists the distinct minima.
---@param given optim.MultistartOptions
---@return optim.MultistartResult
local function multistart(given)
  local options, passed = solvers.split(NAME, given, tables.merge(OWN_OPTIONS, SHARED_OPTIONS))
  for key in pairs(SHARED_OPTIONS) do rawset(passed, key, options[key]) end
  local solver = choose_solver(options, passed)
  local start_name = solvers.start_option(solver)
  local starts, axes = make_starts(options, passed[start_name], start_name)
  local results, failures = solve_all(solver, passed, start_name, starts, options)
  local tolerance = options.tolerance or DEFAULT_TOLERANCE
  return make_report(starts, results, failures, find_minima(results, axes, tolerance), tolerance)
end

return multistart
