-- `optim.problems`: test problems by name. A problem's own keys are only solver options (`f`, `x0`,
-- `residuals`), so that it and any copy of it can be passed to a solver. The rest is in its metatable.
local check = require "optim.internal.check"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

---@class optim.KnownMinimum
---@field f number the value of `f`, which for least squares is the rss
---@field x? number|number[] one point that attains it; absent if there is no finite or simple one

---@class optim.ProblemDefinition
---@field description? string
---@field f? fun(x: any): number by default the sum of the squared residuals
---@field residuals? fun(x: any): number[]
---@field x0? number|table
---@field minima? optim.KnownMinimum[] the lowest first
---@field n? integer the default dimension of a problem that has `sized`
---@field sized? fun(n: integer): optim.ProblemDefinition the fields that depend on the dimension
---@field n_multiple? integer the dimension must be a multiple of this
---@field n_range? integer[] the least and the greatest dimension

---@class optim.Problem: optim.ProblemDefinition
---@field name string
local Problem = {}

local DESCRIPTIVE = tables.set { "name", "description", "minima", "n", "sized", "n_multiple", "n_range" }

---@param residuals fun(x: any): number[]
---@return fun(x: any): number
local function sum_of_squares(residuals)
  return function(x)
    local values, sum = residuals(x), 0
    for i = 1, #values do
      sum = sum + values[i] ^ 2
    end
    return sum
  end
end

---@param name string
---@param definition optim.ProblemDefinition
---@param n any
local function check_dimension(name, definition, n)
  if not definition.sized then
    check.fail("with", "the dimension of %s is fixed, so option 'n' does not apply", name)
  end
  local range, multiple = definition.n_range or {}, definition.n_multiple or 1
  check.value("with", "option 'n'", n, "count")
  if n < (range[1] or 1) then
    check.fail("with", "option 'n' must be at least %d for %s, not %d", range[1], name, n)
  elseif n > (range[2] or n) then
    check.fail("with", "option 'n' must be at most %d for %s, not %d", range[2], name, n)
  elseif n % multiple ~= 0 then
    check.fail("with", "option 'n' must be a multiple of %d for %s, not %d", multiple, name, n)
  end
end

---@param problem optim.Problem
---@return string
local function describe(problem)
  return ("%s (n = %d): %s"):format(problem.name, problem.n, problem.description or "no description")
end

---@param name string
---@param definition optim.ProblemDefinition
---@param n? integer
---@return optim.Problem
local function build(name, definition, n)
  local problem, about = {}, setmetatable({ name = name, minima = {} }, { __index = Problem })
  for _, fields in ipairs { definition, definition.sized and definition.sized(n or definition.n) } do
    for key, value in pairs(fields) do
      (DESCRIPTIVE[key] and about or problem)[key] = value
    end
  end
  if not (problem.f or problem.residuals) or not problem.x0 then
    check.fail("problems", "%s needs 'x0', and 'f' or 'residuals'", name)
  end
  problem.f = problem.f or sum_of_squares(problem.residuals)
  about.n = #points.flatten("problems", "field 'x0'", problem.x0)
  return setmetatable(problem, { __index = about, __tostring = describe, definition = definition })
end

---A copy with some options changed or added. `n` sets the dimension; `x0_scale` multiplies the start.
---@param changes table
---@return optim.Problem
function Problem:with(changes)
  local meta = getmetatable(self)
  if type(changes) ~= "table" or not (meta and meta.definition) then
    check.fail("with", "expected problem:with{option = value}")
  end
  local copy = setmetatable(tables.merge(self), meta)
  if changes.n ~= nil then
    check_dimension(self.name, meta.definition, changes.n)
    local resized = build(self.name, meta.definition, math.tointeger(changes.n))
    copy = setmetatable(tables.merge(self, resized), getmetatable(resized))
  end
  for key, value in pairs(changes) do
    if key ~= "n" and key ~= "x0_scale" then
      copy[key] = value
    end
  end
  if changes.x0_scale ~= nil then
    local scale = check.value("with", "option 'x0_scale'", changes.x0_scale, "finite")
    local start, restore = points.flatten("with", "option 'x0'", copy.x0)
    copy.x0 = restore(tables.map(start, function(value) return scale * value end))
  end
  return copy
end

---The known minimum whose value a result has reached, or nil.
---@param result table
---@param tolerance? number relative, 1e-6 by default; a minimum of 0 is reached below its square
---@return optim.KnownMinimum?
function Problem:reached(result, tolerance)
  if type(result) ~= "table" or type(result.f) ~= "number" then
    check.fail("reached", "expected problem:reached(result), with a solver's result")
  end
  tolerance = check.value("reached", "argument 'tolerance'", tolerance or 1e-6, "positive")
  local value = result.rss or result.f
  for _, minimum in ipairs(self.minima) do
    if math.abs(value - minimum.f) <= tolerance * (minimum.f == 0 and tolerance or math.abs(minimum.f)) then
      return minimum
    end
  end
  return nil
end

---Assigning a definition to a new name adds a problem.
---@type table<string, optim.Problem>
local problems = setmetatable({}, {
  __newindex = function(self, name, definition)
    if type(name) ~= "string" or type(definition) ~= "table" then
      check.fail("problems", "a problem is a table stored under a name")
    end
    rawset(self, name, build(name, definition))
  end,
})

for _, collection in ipairs { "textbook", "mgh_small", "mgh_fits", "mgh_sized" } do
  for name, definition in pairs(require("optim.problems." .. collection)) do
    problems[name] = definition
  end
end

return problems
