-- The Lipschitz constant of a gradient, with the step and the descent lemma that follow from it.
local check = require "optim.internal.check"
local inputs = require "optim.analysis.inputs"
local optim = require "optim"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

local NAME, SAMPLES = "analysis.lipschitz", 200
local SCHEMA = {
  f = "function",
  grad = "function?",
  hess = "function?",
  lower = "number|list?",
  upper = "number|list?",
  samples = "count?",
}

---@class optim.Lipschitz
---@field L number
---@field is_estimate boolean true if L is only the largest ‖∇²f‖₂ seen, so that the truth may be larger
---@field at? any where that was seen
---@field step number 1/L, the constant step with the best guaranteed decrease
---@field upper_bound fun(x: any, y: any): number f(x) + ∇f(x)'(y − x) + L‖y − x‖²/2, which is at least f(y)
local Lipschitz = { __name = "optim.lipschitz" }

---@return string
function Lipschitz:__tostring()
  return ("L = %.6g (%s), safe step 1/L = %.6g"):format(
    self.L,
    self.is_estimate and "an estimate" or "exact",
    self.step
  )
end

---@param symmetric optim.Matrix
---@return number
local function spectral_norm(symmetric)
  local values = optim.linalg.eigh(symmetric)
  return math.max(-values[1], values[#values])
end

---The largest value of `measure` found on the unit cube: at its centre, at corners and at random points,
---then by climbing from the best of those. Each of the last three gets `samples` calls at most.
---@param measure fun(point: optim.Vector): number
---@param n integer
---@param samples integer
---@return number largest
---@return optim.Vector point
local function search_cube(measure, n, samples)
  local random, largest, best = optim.random(1), -math.huge, nil
  -- Keeps the best point, and returns what a minimiser should lower.
  local function try(point)
    local value = measure(point)
    if value > largest then largest, best = value, point end
    return -value
  end

  try(optim.ones(n) / 2)
  local has_all_corners = 2 ^ n <= samples
  for sample = 1, samples do
    local point = random:uniform(n)
    try(point)
    local function rounded(value, i) return has_all_corners and sample >> (i - 1) & 1 or 2 * value // 1 end
    if sample <= 2 ^ n then try(optim.vector(tables.map(point, rounded))) end
  end

  if largest < math.huge then
    optim.minimize {
      f = try, x0 = best, lower = 0, upper = 1,
      method = "derivative_free", max_evals = samples, compile = false,
    }
  end
  return largest, best
end

---@param options table
---@return number L
---@return any at
local function estimate(options)
  if not (options.lower and options.upper) then
    check.fail(NAME, "options 'lower' and 'upper' are required unless f is an optim.quadratic")
  end
  local objective = inputs.objective(NAME, options, "option 'lower'", options.lower)
  local lower = objective.point
  local upper =
    inputs.vector(NAME, "option 'upper'", points.flatten(NAME, "option 'upper'", options.upper), #lower)
  if (upper - lower):min() < 0 then check.fail(NAME, "option 'lower' must not exceed 'upper'") end
  local function inside(fractions) return lower * (1 - fractions) + upper * fractions end

  local L, best = search_cube(function(fractions)
    local x = inside(fractions)
    -- Where f has no finite value or Hessian, no constant bounds its curvature.
    local value = objective.value(x)
    if value - value ~= 0 then return math.huge end
    local hessian = objective.hessian(x)
    return check.all_finite(hessian) and spectral_norm(hessian) or math.huge
  end, #lower, options.samples or SAMPLES)
  return L, objective.restore(inside(best))
end

---2‖A‖₂ for a quadratic; for any other f, an estimate over the box from `lower` to `upper`.
---@param given table a quadratic, or `{f=, lower=, upper=}` with optional `grad`, `hess` and `samples`
---@return optim.Lipschitz
return function(given)
  local options = check.options(NAME, inputs.is_quadratic(given) and { f = given } or given, SCHEMA)
  local result = setmetatable({ is_estimate = not inputs.is_quadratic(options.f) }, Lipschitz)
  if result.is_estimate then
    result.L, result.at = estimate(options)
  else
    result.L = 2 * spectral_norm(options.f.A)
  end
  result.step = 1 / result.L

  function result.upper_bound(x, y)
    local objective = inputs.objective(NAME, options, "argument 'x'", x)
    x = objective.point
    local step = inputs.vector(NAME, "argument 'y'", points.flatten(NAME, "argument 'y'", y), #x) - x
    return objective.value(x) + objective.gradient(x):dot(step) + result.L / 2 * step:dot(step)
  end
  return result
end
