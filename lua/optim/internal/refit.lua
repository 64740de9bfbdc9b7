-- Solves a result's problem again with one parameter held. The problem is what the result shows, and the
-- `_options` that src/bind/solver/refit_options.c has kept.
local check = require "optim.internal.check"
local constraints = require "optim.internal.constraints"
local core = require "optim.core"
local parameters = require "optim.internal.parameters"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

---@class optim.internal.Refit
---@field name string the public function
---@field result optim.Result
---@field list optim.internal.Parameter[]
---@field values number[] of all the parameters, at the solution
---@field lower number[]
---@field upper number[]
---@field free_count integer
---@field options table the solver's
local Refit = {}
Refit.__index = Refit

---@class optim.internal.Refitted
---@field values number[]
---@field f number
---@field status? optim.Status nil where nothing was left to vary

-- A second evaluation of f may differ from the first by this share, through the order of its sums.
local SAME_F = 1e-8

local function bounds_of(bound, list, open)
  return bound and points.entries(bound) or tables.generate(#list, function() return open end)
end

---@param name string the public function
---@param result optim.Result
---@return optim.internal.Refit
function Refit.new(name, result)
  local list, xdata = parameters.of(result), result.xdata
  local options = tables.merge(rawget(result, "_options") or {}, {
    model = result.model, curve = result.curve, ydata = result.ydata,
    sigma = result.data_covariance or result.sigma, xsigma = result.xsigma,
    xdata = result._matrix_xdata and core.matrix(xdata):t() or xdata,
    lower = result.lower, upper = result.upper,
  })
  return setmetatable({
    name = name, result = result, list = list, options = options,
    values = tables.map(list, function(parameter) return parameter.value end),
    lower = bounds_of(result.lower, list, -math.huge),
    upper = bounds_of(result.upper, list, math.huge),
    free_count = #tables.filter(list, function(parameter) return parameter.free end),
  }, Refit)
end

---Values of all the parameters in the shape of the start.
---@param values number[]
---@return optim.Point
function Refit:point(values) return points.fill(self.result.x, values) end

-- Nil if the function has no value at the start. Any other error is the script's to see.
local function run(self, options, values)
  local result = self.result
  local solver = result.likelihood and core.minimize or result.params and core.curve_fit or core.least_squares
  options[result.params and "p0" or "x0"] = self:point(values)
  local found = check.if_defined(solver, options)
  if not found or found.status == "infeasible" or found.f ~= found.f then return nil end
  return { values = points.entries(found.x), f = found.f, status = found.status }
end

---The solver's own f at a point, whatever the constraints; nil where it has no value.
---@param values number[]
---@return optim.internal.Refitted?
function Refit:evaluate(values)
  local options = tables.merge(self.options, { fixed = self.result.fixed, max_iter = 0 })
  options.constraints = nil
  local found = run(self, options, values)
  -- A fit of counts moves away from a start at which they are impossible.
  if not found or (core.vector(found.values) - core.vector(values)):norm() > 0 then return nil end
  return { values = values, f = found.f }
end

---The same at many points, with no regard to bounds or to what is fixed. Not finite where f has no value.
---@param rows number[][] each has the values of all the parameters
---@return optim.Vector
function Refit:evaluate_all(rows)
  local has_model = self.result.params ~= nil
  local options = tables.merge(self.options, { [has_model and "p0" or "x0"] = self:point(self.values) })
  options.constraints, options.lower, options.upper = nil, nil, nil
  return core.fit_values(options, core.matrix(rows), has_model)
end

local function is_feasible(self, values)
  if not self.options.constraints then return true end
  local point = self:point(values)
  local differences, lower, upper = constraints.bind(self.name, self.options.constraints, point)
  for i, difference in ipairs(differences(point)) do
    if not (difference >= lower[i] and difference <= upper[i]) then return false end
  end
  return true
end

---Raises an error unless f at the solution is still what the solve found.
---@param slack number a change of f that does not matter
function Refit:check_unchanged(slack)
  local again, f = self:evaluate(self.values), self.result.f
  if not (again and math.abs(again.f - f) <= slack + SAME_F * math.abs(f)) then
    check.fail(self.name, "the function or its data have changed since the solve: f at the solution was "
      .. "%.10g, and is now %s", f, again and ("%.10g"):format(again.f) or "not finite")
  end
end

---The least f near `start`, or nil if f is undefined there or the constraints cannot be met.
---@param start number[] within the bounds
---@param held? integer the position of the parameter that keeps its value
---@param seconds? number in place of the solve's `max_time`
---@return optim.internal.Refitted?
function Refit:solve(start, held, seconds)
  if held and self.free_count == 1 then return is_feasible(self, start) and self:evaluate(start) or nil end
  local fixed = tables.merge(self.result.fixed or {})
  fixed[#fixed + 1] = held and self.list[held].key
  return run(self, tables.merge(self.options, { fixed = fixed, max_time = seconds }), start)
end

return Refit
