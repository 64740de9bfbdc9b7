-- The plane of a contour plot: two of the parameters, with the others held at a base point.
local FeasibleSet = require "optim.internal.feasible_set"
local Refit = require "optim.internal.refit"
local check = require "optim.internal.check"
local core = require "optim.core"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

---The function at the points place(1) to place(count).
---@alias optim.plot.Sampler fun(count: integer, place: (fun(i: integer): number, number)): number[]

---@class optim.plot.Plane
---@field name string the public function
---@field axes integer[] the positions of the two parameters
---@field size integer how many parameters there are
---@field labels string[]
---@field problem table
---@field values? optim.plot.Sampler absent when only paths can be drawn
---@field point_at fun(x: number, y: number): any, number[] the whole point, and its entries
---@field feasible_set? optim.internal.FeasibleSet absent without constraints and bounds
local Plane = {}
Plane.__index = Plane

-- How much is shown around a fit that has no path.
local STANDARD_ERRORS = 3

---@param name string
---@param source { f: function?, residuals: function? }
---@return (fun(point: any): number)?
local function objective(name, source)
  if source.f then return source.f end
  if not source.residuals then return nil end
  return function(point)
    local values = check.value(name, "the value of 'residuals'", source.residuals(point), "number|list")
    return type(values) == "number" and values ^ 2
      or check.array(name, "the value of 'residuals'", core.vector, values):norm() ^ 2
  end
end

---Whether only the solver knows the sum that it minimised.
---@param result table
---@return boolean
local function is_fit(result) return (result.xdata or (result._options or {}).loss) ~= nil end

---@param name string
---@param given? (integer|string)[]
---@param size integer
---@param names? string[]
---@return integer[]
local function read_axes(name, given, size, names)
  if size < 2 then check.fail(name, "contours need two parameters; draw one with plot.lines") end
  local positions = {}
  for i = 1, size do
    positions[i], positions[names and names[i] or i] = i, i
  end
  local axes = tables.map(
    given or { 1, 2 },
    function(key)
      return positions[key]
        or check.fail(name, "option 'axes' has %s, which is no parameter", check.describe(key))
    end
  )
  if #axes ~= 2 or axes[1] == axes[2] then
    check.fail(name, "option 'axes' must name two different parameters")
  end
  return axes
end

---@param options table those of `plot.contour`
---@param result table
---@param point any
---@return optim.internal.FeasibleSet?
local function read_feasible_set(options, result, point)
  local problem = options.problem or {}
  local found = {
    constraints = options.constraints or problem.constraints or result._constraints,
    -- A result has a fixed parameter's value in place of its bounds.
    lower = options.lower or problem.lower or not result.fixed and result.lower or nil,
    upper = options.upper or problem.upper or not result.fixed and result.upper or nil,
  }
  return next(found) and FeasibleSet.new(options.name, found, point) or nil
end

---@param options table those of `plot.contour`
---@param result? table
---@return optim.plot.Plane
function Plane.new(options, result)
  local name, problem = options.name, options.problem or {}
  local base, restore, names =
    points.flatten(name, "the start", result and result.x or problem.x0 or { 0, 0 })
  local axes = read_axes(name, options.axes, #base, names)
  local self = setmetatable({ name = name, axes = axes, size = #base, problem = problem }, Plane)
  self.labels = tables.map(axes, function(i) return names and names[i] or ("x[%d]"):format(i) end)

  local f = objective(name, options)
    or objective(name, problem)
    or result and not is_fit(result)
      and objective(name, { f = result._objective, residuals = result._residuals })
  if not (f or result) then check.fail(name, "give 'f', 'residuals', 'problem' or a result") end
  function self.point_at(x, y)
    base[axes[1]], base[axes[2]] = x, y
    return names and restore(base) or core.vector(base), base
  end
  self.feasible_set = read_feasible_set(options, result or {}, self.point_at(base[axes[1]], base[axes[2]]))
  if f then
    function self.values(count, place)
      return tables.generate(count, function(i)
        local value = f((self.point_at(place(i))))
        return type(value) == "number" and value or check.value(name, "the value of 'f'", value, "number")
      end)
    end
  elseif is_fit(result) then
    local refit = Refit.new(name, result)
    function self.values(count, place)
      local rows = tables.generate(count, function(i)
        base[axes[1]], base[axes[2]] = place(i)
        return table.move(base, 1, #base, 1, {})
      end)
      return (2 * refit:evaluate_all(rows)):totable()
    end
  end
  return self
end

---@param point any
---@return number x
---@return number y
function Plane:project(point)
  local entries = points.flatten(self.name, "a point", point)
  if #entries ~= self.size then
    check.fail(self.name, "one point has %d parameters and another has %d", self.size, #entries)
  end
  return entries[self.axes[1]], entries[self.axes[2]]
end

---A run's iterates, or only its end if it kept no history.
---@param result table
---@return number[] x
---@return number[] y
function Plane:path(result)
  local x, y = self:project(result.x)
  if not result.history then return { x }, { y } end
  return result.history.x:col(self.axes[1]):totable(), result.history.x:col(self.axes[2]):totable()
end

---The points that the default ranges should hold. A run that failed counts only while f stays below its
---start, so that one flight to infinity does not hide everything else.
---@param runs optim.plot.Run[]
---@return { x: number[], y: number[] }
function Plane:landmarks(runs)
  local marks = { x = {}, y = {} }
  local function add(x, y)
    marks.x[#marks.x + 1], marks.y[#marks.y + 1] = x, y
  end
  for _, run in ipairs(runs) do
    local x, y = self:path(run.result)
    local f, is_lost = run.result.history and run.result.history.f, run.result.status == "diverged"
    for row = 1, #x do
      if f and row > 1 and not run.result.converged and (f[row] > f[1] or is_lost and row > 3) then
        break
      end
      add(x[row], y[row])
    end
  end
  local fit = runs[1] and runs[1].result
  if #marks.x == 1 and (fit.params or fit.likelihood) and fit.stderr then
    local across, up = self:project(fit.stderr)
    for _, sign in ipairs(across + up < math.huge and { -1, 1 } or {}) do
      add(marks.x[1] + sign * STANDARD_ERRORS * across, marks.y[1] + sign * STANDARD_ERRORS * up)
    end
  end
  local best = self.problem.minima and self.problem.minima[1]
  if #marks.x < 2 and self.problem.x0 then add(self:project(self.problem.x0)) end
  if #marks.x < 3 and best and best.x then add(self:project(best.x)) end
  return marks
end

return Plane
