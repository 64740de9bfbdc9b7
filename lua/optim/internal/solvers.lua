-- Which solver takes a table of options, for the functions that run many solves.
local tables = require "optim.internal.tables"

local solvers = {}

---The values of a `solver` option.
solvers.NAMES = { "minimize", "least_squares", "curve_fit", "root" }

local SQUARES_METHODS = tables.set { "lm", "gauss_newton", "pure_gauss_newton" }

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
