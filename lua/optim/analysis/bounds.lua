-- The textbook's bounds: on exact gradient steps, on Newton's error and on a perturbed linear system.
local check = require "optim.internal.check"
local curvature = require "optim.analysis.curvature"
local inputs = require "optim.analysis.inputs"
local optim = require "optim"

local bounds = {}

---((M − m)/(M + m))²: an exact gradient step on x'Ax leaves at most this share of f.
---@param A optim.Matrix|number[][] positive definite, with extreme eigenvalues m and M
---@return number
function bounds.kantorovich(A)
  local name = "analysis.kantorovich"
  local kind, values = curvature.definiteness(inputs.square(name, A))
  if kind ~= "positive_definite" then
    check.fail(name, "argument 'A' must be positive definite, but it is %s", (kind:gsub("_", " ")))
  end
  local ratio = math.max(values[1], 0) / values[#values]
  return ((1 - ratio) / (1 + ratio)) ^ 2
end

---@class optim.NewtonBound
---@field factor number L/(2m)
---@field radius number m/L: from a start this near, convergence is certain
---@field next fun(error: number): number the bound on the next error
---@field error fun(k: integer): number the bound after k iterations
---@field iterations fun(tolerance: number): number how many iterations make that bound this small

---The local convergence of pure Newton, where ∇²f ⪰ mI and ∇²f is L-Lipschitz.
---@param given { m: number, L: number, e0: number? } `e0`, the first error, is by default the radius
---@return optim.NewtonBound
function bounds.newton_bound(given)
  local name = "analysis.newton_bound"
  local options = check.options(name, given, { m = "positive", L = "positive", e0 = "positive?" })
  local factor, radius = options.L / (2 * options.m), options.m / options.L
  -- factor·eₖ is squared by each iteration.
  local first = options.e0 and factor * options.e0 or 0.5
  local bound = { factor = factor, radius = radius }

  function bound.next(error) return factor * check.value(name, "the error", error, "finite") ^ 2 end
  function bound.error(k)
    if check.value(name, "the iteration", k, "integer") < 0 then
      check.fail(name, "the iteration must not be negative, got %d", k)
    end
    return first ^ (2 ^ k) / factor
  end
  function bound.iterations(tolerance)
    if bound.error(0) <= check.value(name, "the tolerance", tolerance, "positive") then return 0 end
    if first >= 1 then return math.huge end
    local k = 1
    while bound.error(k) > tolerance do
      k = k + 1
    end
    return k
  end
  return bound
end

---@class optim.Sensitivity
---@field x optim.Vector solves Ax = b
---@field perturbed optim.Vector solves Ax = b + db
---@field change number ‖Δx‖/‖x‖
---@field bound number κ(A)‖db‖/‖b‖
---@field condition number κ(A)

---How far the solution of Ax = b moves when b does, beside the most that it could.
---@param A optim.Matrix|number[][]
---@param b optim.Vector|number[]
---@param db optim.Vector|number[]
---@return optim.Sensitivity
function bounds.sensitivity(A, b, db)
  local name = "analysis.sensitivity"
  A = inputs.square(name, A)
  b, db = inputs.vector(name, "argument 'b'", b, #A), inputs.vector(name, "argument 'db'", db, #A)
  if b:norm() == 0 then check.fail(name, "argument 'b' is zero, so a relative change has no meaning") end
  local is_solved, x = pcall(optim.linalg.solve, A, b)
  if not is_solved then check.fail(name, "argument 'A' is singular") end
  local dx, condition = optim.linalg.solve(A, db), optim.linalg.cond(A)
  return {
    x = x,
    perturbed = x + dx,
    change = dx:norm() / x:norm(),
    bound = condition * db:norm() / b:norm(),
    condition = condition,
  }
end

return bounds
