-- The step rules: how far to go along a direction, with h(t) = f(x + t·d).
local check = require "optim.internal.check"
local core = require "optim.core"
local tables = require "optim.internal.tables"

---@class optim.StepRule
---@field rule string the name of the function that made it; its parameters are fields too
local Rule = { __name = "optim.step" }

---@return string
function Rule:__tostring()
  local parameters = {}
  for _, name in ipairs(tables.sorted_keys(self)) do
    if name ~= "rule" then parameters[#parameters + 1] = ("%s = %g"):format(name, self[name]) end
  end
  return ("%s(%s)"):format(self.rule, table.concat(parameters, ", "))
end

---@param name string
---@param parameters table?
---@return optim.StepRule
local function new_rule(name, parameters)
  if parameters == nil then parameters = {} end
  -- The state of a solve: the constructor was given as `step` without being called.
  if type(parameters) == "table" and parameters.direction and parameters.k then
    check.fail("step." .. name, "call it to make the rule: step = optim.step.%s()", name)
  end
  return setmetatable(core.new_step_rule(name, parameters), Rule)
end

---@class optim.step
local step = {}

---The same t every time.
---@param t number? 1 by default
---@return optim.StepRule
function step.constant(t)
  return new_rule("constant", type(t) == "table" and t or { t = t })
end

---t = t0 / (k + 1)^power, with k from 0.
---@param parameters {t0: number?, power: number?}? both 1 by default; 0 < power ≤ 1
---@return optim.StepRule
function step.diminishing(parameters)
  return new_rule("diminishing", parameters)
end

---The minimiser of h: in closed form for an `optim.quadratic`, and numerically otherwise.
---@param parameters table? there are none
---@return optim.StepRule
function step.exact(parameters)
  return new_rule("exact", parameters)
end

---The minimiser of h on [0, s] or, with `beta`, the best of s, βs, β²s, …
---@param parameters {s: number?, beta: number?}? s is 1 by default
---@return optim.StepRule
function step.limited(parameters)
  return new_rule("limited", parameters)
end

---The first of s, βs, β²s, … with h(t) ≤ h(0) + α·t·h′(0).
---@param parameters {s: number?, alpha: number?, beta: number?}? 1, 1e-4 and 0.5 by default
---@return optim.StepRule
function step.backtracking(parameters)
  return new_rule("backtracking", parameters)
end

---A t = s·δʲ with h(t) ≤ h(0) + ε·t·h′(0), for which δ·t fails that test.
---@param parameters {s: number?, epsilon: number?, delta: number?}? 1, 0.2 and 2 by default
---@return optim.StepRule
function step.armijo(parameters)
  return new_rule("armijo", parameters)
end

---The strong Wolfe conditions: h(t) ≤ h(0) + c1·t·h′(0) and |h′(t)| ≤ c2·|h′(0)|.
---@param parameters {c1: number?, c2: number?}? 1e-4 and 0.9 by default
---@return optim.StepRule
function step.wolfe(parameters)
  return new_rule("wolfe", parameters)
end

return step
