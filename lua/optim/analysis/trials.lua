-- What `basin` and `compare` share: their own options beside a solver's, and a sweep of solves.
local check = require "optim.internal.check"
local optim = require "optim"
local solvers = require "optim.internal.solvers"
local tables = require "optim.internal.tables"

local trials = {}

local SCHEMA = {
  solver = solvers.NAMES,
  workers = "count?",
  progress = "boolean?",
}

---Splits the options into those of `schema`, checked, and the rest, which are for the solver.
---@param name string the public function
---@param given table
---@param schema table<string, optim.internal.Kind>
---@return table own
---@return table for_solver
function trials.options(name, given, schema)
  schema = tables.merge(SCHEMA, schema)
  local own, for_solver = {}, {}
  for key, value in pairs(check.value(name, "the argument", given, "table")) do
    (schema[key] and own or for_solver)[key] = value
  end
  return check.options(name, own, schema), for_solver
end

---@param own table from `trials.options`
---@param count integer
---@param run fun(case: integer): any
---@return table results those of `optim.sweep`
function trials.sweep(own, count, run)
  local cases = tables.range(count)
  return optim.sweep { cases = cases, run = run, workers = own.workers, progress = own.progress }
end

---@param kind "basin"|"profile" a function of `optim.plot`
---@param result table
---@param options? table
---@return string file_or_text
function trials.plot(kind, result, options)
  check.value("plot." .. kind, "the options", options or {}, "table")
  return optim.plot[kind](tables.merge(options or {}, { result = result }))
end

---Raises a failed case's error as the caller's own.
---@param name string the public function
---@param failure { error: string }
function trials.raise(name, failure)
  check.fail(name, "%s", (failure.error:gsub("^[^\n]-:%d+: ([%l_]+: )", "%1")))
end

return trials
