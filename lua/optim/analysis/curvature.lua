-- Definiteness, and the first- and second-order conditions at a point.
local check = require "optim.internal.check"
local inputs = require "optim.analysis.inputs"
local optim = require "optim"
local tables = require "optim.internal.tables"

local curvature = {}

local ROUNDING = 4 * 2 ^ -52
-- A point is stationary if Newton's method would move it less than this, relative to max(|xᵢ|, 1).
local STATIONARY_STEP = 1e-4
curvature.STATIONARY_STEP = STATIONARY_STEP
-- Stands in for a smaller eigenvalue in that step, so that rounding in the gradient is not blown up.
local LEAST_CURVATURE = 1e-10
-- An eigenvalue that changes by this share over Newton's step vanishes at the stationary point itself.
local VANISHING = 0.25

---The diagonal D that gives DAD a unit diagonal. DAD has eigenvalues of the same signs as A's, and
---rounding does not hide those that are small only through the choice of units.
---@param A optim.Matrix symmetric
---@return optim.Matrix
local function balancing(A)
  local largest = tables.map(A, function(row) return math.max(row:max(), -row:min()) end)
  local overall = optim.vector(largest):max()
  return optim.diag(tables.generate(#A, function(i)
    -- The second term keeps DAD finite beside a tiny diagonal entry.
    local size = math.max(math.abs(A[i][i]), largest[i] / overall * largest[i] * 2 ^ -20)
    return overall > 0 and (size > 0 and size or overall) ^ -0.5 or 1
  end))
end

---@param values optim.Vector eigenvalues, ascending
---@param noise? fun(i: integer): number their uncertainty beyond rounding
---@return boolean has_positive
---@return boolean has_negative
---@return boolean has_zero
local function signs(values, noise)
  local rounding = ROUNDING * #values * math.max(-values[1], values[#values])
  local seen = {}
  for i, value in ipairs(values) do
    seen[math.abs(value) <= math.max(rounding, noise and noise(i) or 0) and 0 or value > 0 and 1 or -1] =
      true
  end
  return seen[1], seen[-1], seen[0]
end

---@alias optim.Definiteness
---| "positive_definite"
---| "positive_semidefinite"
---| "negative_definite"
---| "negative_semidefinite"
---| "indefinite"

---The sign of the quadratic form x'Ax. The zero matrix counts as positive semidefinite.
---@param A optim.Matrix|number[][]
---@return optim.Definiteness
---@return optim.Vector eigenvalues of A's symmetric part, ascending
function curvature.definiteness(A)
  A = inputs.symmetric(inputs.square("analysis.definiteness", A))
  local D = balancing(A)
  local positive, negative, zero = signs((optim.linalg.eigh(inputs.symmetric(D * A * D))))
  local kind = positive and negative and "indefinite"
    or (negative and "negative" or "positive") .. (zero and "_semidefinite" or "_definite")
  return kind, (optim.linalg.eigh(A))
end

---@class optim.Classification
---@field kind "minimum"|"maximum"|"saddle"|"degenerate"|"not_stationary"
---@field f number
---@field gradient any in the point's shape
---@field grad_norm number
---@field hessian optim.Matrix
---@field eigenvalues optim.Vector ascending
---@field condition number the largest eigenvalue over the smallest, in absolute value
local Classification = { __name = "optim.classification" }

---@return string
function Classification:__tostring()
  local lowest, highest = self.eigenvalues[1], self.eigenvalues[#self.eigenvalues]
  return ("%s: ‖∇f‖ = %.3g, eigenvalues from %.6g to %.6g, condition %.6g"):format(
    self.kind:gsub("_", " "),
    self.grad_norm,
    lowest,
    highest,
    self.condition
  )
end

---@param step optim.Vector
---@param x optim.Vector
---@return boolean
local function is_negligible(step, x)
  for i = 1, #x do
    if math.abs(step[i]) > STATIONARY_STEP * math.max(math.abs(x[i]), 1) then return false end
  end
  return true
end

---@param objective { point: optim.Vector, hessian: fun(x: optim.Vector): optim.Matrix }
---@param gradient optim.Vector
---@param hessian optim.Matrix
---@param gtol? number
---@return string
function curvature.kind_of(objective, gradient, hessian, gtol)
  if gtol and gradient:norm() > gtol then return "not_stationary" end
  local x, D = objective.point, balancing(hessian)
  local values, V = optim.linalg.eigh(inputs.symmetric(D * hessian * D))
  if values:norm() == 0 then return (gtol or gradient:norm() == 0) and "degenerate" or "not_stationary" end

  local safe = tables.map(
    values,
    function(value) return math.abs(value) > LEAST_CURVATURE and value or LEAST_CURVATURE end
  )
  local step = D * (V * (V:t() * (D * gradient) / optim.vector(safe)))
  if not (gtol or is_negligible(step, x)) then return "not_stationary" end

  local nearer = D * objective.hessian(x - step) * D
  local later = check.all_finite(nearer) and optim.linalg.eigh(inputs.symmetric(nearer)) or values
  local positive, negative, zero = signs(
    values,
    function(i) return math.abs(later[i] - values[i]) / VANISHING end
  )
  return positive and negative and "saddle" or zero and "degenerate" or positive and "minimum" or "maximum"
end

---The conditions without constraints.
---@param objective optim.analysis.Function
---@param f number
---@param gtol? number
---@return optim.Classification
function curvature.classify(objective, f, gtol)
  local name, x = "analysis.classify", objective.point
  local gradient, hessian = objective.gradient(x), objective.hessian(x)
  if not check.all_finite(hessian) then check.fail(name, "the Hessian is not finite at 'x'") end
  return setmetatable({
    kind = curvature.kind_of(objective, gradient, hessian, gtol),
    f = f,
    gradient = objective.restore(gradient),
    grad_norm = gradient:norm(),
    hessian = hessian,
    eigenvalues = optim.linalg.eigh(hessian),
    condition = optim.linalg.cond(hessian),
  }, Classification)
end

return curvature
