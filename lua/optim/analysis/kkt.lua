-- The Karush-Kuhn-Tucker conditions at a point, and the second-order test on the constraints that bind.
-- With cᵢ the left side of a constraint less the right one, a minimum has ∇f = Σ λᵢ∇cᵢ, where λᵢ ≥ 0 for
-- cᵢ ≥ 0, λᵢ ≤ 0 for cᵢ ≤ 0, and λᵢ = 0 for a constraint that is not active.
--
-- J. Nocedal and S. J. Wright, "Numerical Optimization", 2nd edition, Springer (2006), chapter 12.
local FeasibleSet = require "optim.internal.feasible_set"
local check = require "optim.internal.check"
local columns = require "optim.internal.columns"
local constraints = require "optim.internal.constraints"
local curvature = require "optim.analysis.curvature"
local inputs = require "optim.analysis.inputs"
local optim = require "optim"
local tables = require "optim.internal.tables"

local NAME = "analysis.classify"
-- Lengths are relative to max(|xᵢ|, 1). A constraint is active within the distance that also makes a point
-- stationary, so that a solution typed to five digits counts.
local ACTIVE_DISTANCE = curvature.STATIONARY_STEP
-- Below these shares, what is left of the gradient and of the Hessian is rounding error.
local GRADIENT_ROUNDING, HESSIAN_ROUNDING = 1e-9, 1e-12
-- Unit normals are dependent if they have a singular value below this.
local DEPENDENT = 1e-6
local SIGNS = { ge = 1, le = -1, eq = 0 }

---An active constraint.
---@class (private) optim.analysis.Active
---@field index integer among the conditions
---@field sign integer that of its multiplier at a minimum; 0 for either
---@field normal optim.Vector ∇c in the scaled parameters, divided by `length`
---@field length number
---@field distance number from x to where c = 0

---@class (private) optim.analysis.KktPoint
---@field objective optim.analysis.Function
---@field set optim.internal.FeasibleSet
---@field constraint_values fun(x: optim.Vector): number[]
---@field scale optim.Vector
---@field gradient optim.Vector in the scaled parameters
---@field active optim.analysis.Active[]
---@field gtol? number

---@param point optim.analysis.KktPoint
---@param values number[]
---@return boolean is_feasible
local function find_active(point, values)
  local x, set, is_feasible = point.objective.point, point.set, true
  local jacobian = optim.jacobian(point.constraint_values, x)
  for i, condition in ipairs(set.conditions) do
    local normal = condition.parameter and optim.zeros(#x) or jacobian[i] * point.scale
    if condition.parameter then normal[condition.parameter] = point.scale[condition.parameter] end
    local length = normal:norm()
    if not (length < math.huge and math.abs(values[i]) < math.huge) then
      check.fail(NAME, "%s or its gradient is not finite at 'x'", constraints.name(set.layout, i))
    end
    if condition.kind ~= "open" and math.abs(values[i]) <= ACTIVE_DISTANCE * length then
      length = length > 0 and length or 1
      point.active[#point.active + 1] = {
        index = i,
        sign = SIGNS[condition.kind],
        normal = normal / length,
        length = length,
        distance = math.abs(values[i]) / length,
      }
    elseif FeasibleSet.excess(condition, values[i]) > 0 then
      is_feasible = false
    end
  end
  return is_feasible
end

---The weights of the normals that come nearest to the gradient, with the signs of a minimum if `sense` is 1,
---those of a maximum if it is −1, and any if it is 0.
---@param point optim.analysis.KktPoint
---@param sense integer
---@return number[] weights
---@return optim.Vector rest of the gradient
local function fit_gradient(point, sense)
  local active, size = point.active, point.gradient:norm()
  if #active == 0 or size == 0 then return tables.map(active, function() return 0 end), point.gradient end
  local normals = optim.matrix(tables.map(active, function(each) return each.normal end)):t()
  local weights = size * optim.least_squares({
    residuals = function(w) return normals * w - point.gradient / size end,
    x0 = optim.zeros(#active),
    lower = tables.map(active, function(each) return sense * each.sign > 0 and 0 or -math.huge end),
    upper = tables.map(active, function(each) return sense * each.sign < 0 and 0 or math.huge end),
  }).x
  return weights, point.gradient - normals * weights
end

---@param point optim.analysis.KktPoint
---@param weights number[]
---@return optim.Vector multipliers one for each condition
local function multipliers_of(point, weights)
  local multipliers = optim.zeros(#point.set.conditions)
  for k, each in ipairs(point.active) do multipliers[each.index] = weights[k] / each.length end
  return multipliers
end

---The Hessian of the Lagrangian f − Σ λᵢcᵢ.
---@param point optim.analysis.KktPoint
---@param multipliers optim.Vector
---@param x optim.Vector
---@return optim.Matrix
local function lagrangian_hessian(point, multipliers, x)
  local function weighted(at)
    local values, sum = point.constraint_values(at), 0
    for i = 1, #values do
      if multipliers[i] ~= 0 then sum = sum + multipliers[i] * values[i] end
    end
    return sum
  end
  return point.objective.hessian(x) - inputs.symmetric(optim.hessian(weighted, x))
end

local function tangent_basis(active, n)
  return constraints.tangents(tables.map(active, function(each) return each.normal end), n, DEPENDENT)
end

---Whether x is a minimum of `sense` times f.
---@param point optim.analysis.KktPoint
---@param sense integer 1 or −1
---@return string kind "minimum", "maximum", "saddle", "degenerate" or "not_stationary", of sense·f
---@return optim.Matrix? tangents the directions along the constraints that bind, in the scaled parameters
local function test(point, sense)
  local x, S = point.objective.point, optim.diag(point.scale)
  local weights, rest = fit_gradient(point, sense)
  if point.gtol and (rest / point.scale):norm() > point.gtol then return "not_stationary" end
  local multipliers = multipliers_of(point, weights)
  local hessian = S * lagrangian_hessian(point, multipliers, x) * S
  if not check.all_finite(hessian) then check.fail(NAME, "the Hessian is not finite at 'x'") end

  -- An inequality binds unless its multiplier could be 0 on the constraint itself.
  local rounding = GRADIENT_ROUNDING * point.gradient:norm()
  local binding, pressed = {}, false
  for k, each in ipairs(point.active) do
    local doubt = rounding + 2 * each.distance * math.abs(each.normal:dot(hessian * each.normal))
    if each.sign == 0 or math.abs(weights[k]) > doubt then
      binding[#binding + 1], pressed = each, pressed or each.sign ~= 0
    end
  end
  local basis = tangent_basis(binding, #x)
  if #basis == 0 then return "minimum" end
  local Z = optim.matrix(basis):t()

  local function reduced_hessian(u)
    local reduced = Z:t() * S * lagrangian_hessian(point, multipliers, x + S * (Z * u)) * S * Z
    return inputs.symmetric(reduced) * (reduced:norm() <= HESSIAN_ROUNDING * hessian:norm() and 0 or sense)
  end
  local origin, slope = optim.zeros(#Z[1]), sense * (Z:t() * point.gradient)
  local kind = curvature.kind_of(
    { point = origin, hessian = reduced_hessian },
    slope:norm() <= rounding and origin or slope,
    reduced_hessian(origin),
    point.gtol and math.huge
  )
  -- f rises away from an inequality that binds. With several that do not, the directions in which it
  -- curves down may all be infeasible.
  if kind == "maximum" and pressed then return "saddle", Z end
  return kind == "saddle" and #point.active - #binding > 1 and "degenerate" or kind, Z
end

---@class optim.KktCondition
---@field name string
---@field state "active"|"inactive"|"violated"
---@field value number the left side less the right one
---@field multiplier number

---@class optim.KktClassification
---@field kind "minimum"|"maximum"|"saddle"|"degenerate"|"not_stationary"|"infeasible"
---@field kkt boolean whether the first-order conditions for a minimum hold
---@field regular boolean whether the gradients of the active constraints are independent
---@field f number
---@field gradient any of f, in the point's shape
---@field grad_norm number of the Lagrangian
---@field violation number
---@field multipliers any shaped like the constraints
---@field active_constraints string[]
---@field conditions optim.KktCondition[] the constraints' entries, and then the bounds
---@field hessian optim.Matrix of the Lagrangian
---@field eigenvalues? optim.Vector of that along the constraints that bind; absent at a vertex
local Classification = { __name = "optim.classification" }

local function second_order(self)
  if not self.eigenvalues then return "the constraints that bind leave no direction to test" end
  return ("along the constraints, ∇²L has eigenvalues from %.6g to %.6g"):format(
    self.eigenvalues[1],
    self.eigenvalues[#self.eigenvalues]
  )
end

---@return string
function Classification:__tostring()
  local function verdict(holds) return holds and "holds" or "FAILS" end
  local wrong = self._wrong_signs
  local statement = {
    { "feasibility", verdict(self.kind ~= "infeasible"), ("violation %.3g"):format(self.violation) },
    { "stationarity", verdict(self._is_stationary), ("‖∇f − Σ λᵢ∇cᵢ‖ = %.3g"):format(self.grad_norm) },
    { "signs", verdict(#wrong == 0), #wrong == 0 and "λ ≥ 0 for each ≥, and λ ≤ 0 for each ≤"
      or "λ has the wrong sign for " .. table.concat(wrong, ", ") },
    { "complementarity", "holds", "λ is taken as 0 where a constraint is not active" },
    { "regularity", verdict(self.regular), self.regular and "the active gradients are independent"
      or "the active gradients are dependent, so λ may not be unique, or not exist at a minimum" },
    self.kkt and { "second order", self.kind == "degenerate" and "open" or verdict(self.kind == "minimum"),
      second_order(self) } or nil,
  }
  local listing = { { "constraint", "state", "c", "λ" } }
  for i, each in ipairs(self.conditions) do
    listing[i + 1] = { each.name, each.state, ("%.6g"):format(each.value), ("%.6g"):format(each.multiplier) }
  end
  return ("%s: the KKT conditions for a minimum %s\n\n  %s\n\n  %s"):format(
    self.kind:gsub("_", " "),
    self.kkt and "hold" or "fail",
    table.concat(columns(statement, {}), "\n  "),
    table.concat(columns(listing, { false, false, true, true }), "\n  ")
  )
end

---@param point optim.analysis.KktPoint
---@return string kind
---@return integer sense of the multipliers to show
---@return optim.Matrix? tangents
local function decide(point)
  local kind, tangents = test(point, 1)
  if kind ~= "not_stationary" then return kind, 1, tangents end
  kind, tangents = test(point, -1)
  if kind == "minimum" then return "maximum", -1, tangents end
  return "not_stationary", 0
end

---Whether the gradient is a combination of the active normals, with any signs.
---@param point optim.analysis.KktPoint
---@return boolean
local function is_stationary(point)
  local as_equalities = tables.map(point.active, function(each) return tables.merge(each, { sign = 0 }) end)
  return test(tables.merge(point, { active = as_equalities }), 1) ~= "not_stationary"
end

---@param result table
---@param point optim.analysis.KktPoint
---@param values number[]
---@param multipliers optim.Vector
local function add_conditions(result, point, values, multipliers)
  local is_active = tables.set(tables.map(point.active, function(each) return each.index end))
  result.conditions, result.violation, result._wrong_signs = {}, 0, {}
  local active = {}
  for i, condition in ipairs(point.set.conditions) do
    local excess = FeasibleSet.excess(condition, values[i])
    local state = is_active[i] and "active" or excess > 0 and "violated" or "inactive"
    if condition.kind ~= "open" then
      local listed = { name = condition.name, state = state, value = values[i], multiplier = multipliers[i] }
      table.insert(result.conditions, listed)
      result.violation = math.max(result.violation, excess)
      if multipliers[i] * SIGNS[condition.kind] < 0 then table.insert(result._wrong_signs, condition.name) end
    end
    if state ~= "inactive" and not condition.parameter then active[#active + 1] = i end
  end
  constraints.finish(result, point.set.layout, values, multipliers, active)
end

---@param options table those of `analysis.classify`
---@param objective optim.analysis.Function
---@param f number
---@return optim.KktClassification
return function(options, objective, f)
  local x = objective.point
  local set, gradient = FeasibleSet.new(NAME, options, objective.restore(x)), objective.gradient(x)
  local scale = optim.vector(tables.map(x, function(entry) return math.max(math.abs(entry), 1) end))
  ---@type optim.analysis.KktPoint
  local point = {
    objective = objective,
    set = set,
    constraint_values = function(at) return set.constraint_values(objective.restore(at)) end,
    scale = scale,
    gradient = gradient * scale,
    active = {},
    gtol = options.gtol,
  }
  local values = set:values(objective.restore(x), x)
  local kind, sense, tangents = "infeasible", 0, nil
  if find_active(point, values) then kind, sense, tangents = decide(point) end

  local weights, rest = fit_gradient(point, sense)
  local multipliers = multipliers_of(point, weights)
  local result = {
    kind = kind,
    kkt = sense == 1,
    regular = #point.active + #tangent_basis(point.active, #x) == #x,
    f = f,
    gradient = objective.restore(gradient),
    grad_norm = (rest / scale):norm(),
    hessian = lagrangian_hessian(point, multipliers, x),
    _is_stationary = sense ~= 0 or is_stationary(point),
  }
  if tangents then
    local Z = optim.linalg.qr(optim.diag(scale) * tangents)
    result.eigenvalues = optim.linalg.eigh(inputs.symmetric(Z:t() * result.hessian * Z))
  end
  add_conditions(result, point, values, multipliers)
  return setmetatable(result, Classification)
end
