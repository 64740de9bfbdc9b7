-- Every method on every problem, as a table.
local check = require "optim.internal.check"
local columns = require "optim.internal.columns"
local optim = require "optim"
local solvers = require "optim.internal.solvers"
local tables = require "optim.internal.tables"
local trials = require "optim.analysis.trials"

local NAME = "analysis.compare"
local SCHEMA = { problems = "table?", methods = "table" }

-- Each gives a run's cost; a floor keeps the ratios of costs finite.
local COSTS = {
  iterations = function(run) return math.max(run.iterations, 1) end,
  evaluations = function(run)
    return math.max(run.evaluations.f + run.evaluations.grad + run.evaluations.hess, 1)
  end,
  seconds = function(run) return math.max(run.seconds, 1e-9) end,
}

---@class optim.Comparison
---@field problems string[]
---@field methods string[]
---@field results table[][] `[problem][method]`, by position or by name: a result, or `{status, message}`
local Comparison = { __name = "optim.comparison" }
Comparison.__index = Comparison

---For each method, its cost on each problem over the least cost there; infinite if it did not converge.
---@param cost? "evaluations"|"iterations"|"seconds"
---@return number[][] `[method][problem]`
function Comparison:ratios(cost)
  local cost_of = COSTS[check.value("ratios", "the cost", cost, tables.sorted_keys(COSTS)) or "evaluations"]
  local ratios = tables.map(self.methods, function() return {} end)
  for problem, row in ipairs(self.results) do
    local costs = tables.map(row, function(run) return run.converged and cost_of(run) or math.huge end)
    local least = math.min(table.unpack(costs))
    for method, value in ipairs(costs) do
      ratios[method][problem] = value < math.huge and value / least or math.huge
    end
  end
  return ratios
end

---Draws the performance profile, with the options of `optim.plot.profile`.
---@param options? table
---@return string file_or_text
function Comparison:plot(options)
  return trials.plot("profile", self, options)
end

---@return string
function Comparison:__tostring()
  local rows, solved = { { "iterations (evaluations)", table.unpack(self.methods) } }, {}
  for problem, results in ipairs(self.results) do
    rows[#rows + 1] = {
      self.problems[problem],
      table.unpack(tables.map(results, function(run, method)
        solved[method] = (solved[method] or 0) + (run.converged and 1 or 0)
        return run.converged and ("%d (%d)"):format(run.iterations, COSTS.evaluations(run)) or run.status
      end)),
    }
  end
  rows[#rows + 1] = {
    "converged",
    table.unpack(tables.map(solved, function(count) return ("%d of %d"):format(count, #self.problems) end)),
  }
  return table.concat(columns(rows, tables.map(rows[1], function(_, j) return j > 1 end)), "\n")
end

---The entries of a list, or of a table by name, each with its name if it has one.
---@param option string
---@param collection table
---@return { name: string?, value: any }[]
local function entries(option, collection)
  if next(collection) == nil then check.fail(NAME, "option '%s' is empty", option) end
  local values, names = check.list_or_named(NAME, ("option '%s'"):format(option), collection)
  return tables.map(values, function(value, i) return { name = names and names[i], value = value } end)
end

---@param entry { name: string?, value: any }
---@param index integer
---@return { name: string, options: table }
local function read_problem(entry, index)
  local problem = check.value(NAME, "each problem", entry.value, "string|table")
  if type(problem) == "string" then
    problem = optim.problems[problem]
      or check.fail(
        NAME,
        "unknown problem '%s'%s",
        problem,
        check.suggestion(problem, tables.sorted_keys(optim.problems))
      )
  end
  local options = tables.merge(problem)
  options.name = nil
  return {
    name = check.value(
      NAME,
      "a problem's name",
      entry.name or problem.name or "problem " .. index,
      "string"
    ),
    options = options,
  }
end

---@param entry { name: string?, value: any }
---@param index integer
---@return { name: string, options: table, solver: string? }
local function read_method(entry, index)
  local method = check.value(NAME, "each method", entry.value, "string|table|function")
  local options = type(method) == "table" and tables.merge(method) or { method = method }
  local name = entry.name
    or options.name
    or type(options.method) == "string" and options.method
    or "method " .. index
  local solver = solvers.split(NAME, { solver = options.solver }, {}).solver
  options.name, options.solver = nil, nil
  return { name = check.value(NAME, "a method's name", name, "string"), options = options, solver = solver }
end

---@param list { name: string }[]
---@return string[] with a number after each name that is repeated
local function distinct_names(list)
  local seen = {}
  return tables.map(list, function(item)
    seen[item.name] = (seen[item.name] or 0) + 1
    return seen[item.name] > 1 and ("%s %d"):format(item.name, seen[item.name]) or item.name
  end)
end

---Runs each method on each problem, on all cores.
---@param given table `methods`, and optionally `problems`, `solver`, `workers` and `progress`, beside solver
---options for every run
---@return optim.Comparison
return function(given)
  local own, shared = solvers.split(NAME, given, SCHEMA)
  local problems = tables.map(entries("problems", own.problems or optim.problems), read_problem)
  local methods = tables.map(entries("methods", own.methods), read_method)
  local runs = trials.sweep(own, #problems * #methods, function(case)
    local problem, method = problems[(case - 1) // #methods + 1], methods[(case - 1) % #methods + 1]
    local options = tables.merge(problem.options, shared, method.options)
    return optim[method.solver or own.solver or solvers.suited_to(options)](options)
  end)

  local self = setmetatable(
    { problems = distinct_names(problems), methods = distinct_names(methods), results = {} },
    Comparison
  )
  local has_run = {}
  for problem, problem_name in ipairs(self.problems) do
    local row = {}
    for method, method_name in ipairs(self.methods) do
      local run = runs[(problem - 1) * #methods + method]
      local has_failed = run.x == nil
      has_run[method] = has_run[method] or not has_failed
      row[method] = has_failed and { converged = false, status = run.status, message = run.error } or run
      row[method_name] = row[method]
    end
    self.results[problem], self.results[problem_name] = row, row
  end
  -- A method that ran on nothing is a mistake in the call, such as a misspelt option.
  for method = 1, #methods do
    if not has_run[method] then trials.raise(NAME, runs[method]) end
  end
  return self
end
