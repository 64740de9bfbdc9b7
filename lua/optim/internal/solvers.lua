-- For the functions that run many solves: which options are the solver's, and which solver takes them.
local check = require "optim.internal.check"
local tables = require "optim.internal.tables"

local solvers = {}

---The options that all those functions have.
solvers.SCHEMA = {
  solver = { "minimize", "least_squares", "curve_fit", "root" }, workers = "count?", progress = "boolean?",
}

local SQUARES_METHODS = tables.set { "lm", "gauss_newton", "pure_gauss_newton" }

---Splits the options into those of `schema` and `solvers.SCHEMA`, checked, and the rest.
---@param name string the public function
---@param given table
---@param schema table<string, optim.internal.Kind>
---@return table own
---@return table for_solver which inherits what `given` does
function solvers.split(name, given, schema)
  local own, for_solver = {}, tables.merge(check.value(name, "the argument", given, "table"))
  schema = tables.merge(solvers.SCHEMA, schema)
  for key in pairs(schema) do own[key], for_solver[key] = given[key], nil end
  return check.options(name, own, schema), setmetatable(for_solver, getmetatable(given))
end

---Follows the function given, and the method where there are both `f` and `residuals`. Never "root".
---@param options table
---@return "minimize"|"least_squares"|"curve_fit"
function solvers.suited_to(options)
  if options.model or options.curve then return "curve_fit" end
  local needs_residuals = SQUARES_METHODS[options.method] or options.residuals and not options.f
  return needs_residuals and "least_squares" or "minimize"
end

---@param solver string
---@return "p0"|"x0"
function solvers.start_option(solver) return solver == "curve_fit" and "p0" or "x0" end

return solvers
