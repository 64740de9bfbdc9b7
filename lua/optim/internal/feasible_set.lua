-- The options `constraints`, `lower` and `upper` as one list of conditions c(x) = 0, c(x) ≤ 0 or
-- c(x) ≥ 0, for the analyses and plots. Each c is the left side less the right one.
local check = require "optim.internal.check"
local constraints = require "optim.internal.constraints"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

---@class optim.internal.Condition
---@field name string
---@field kind "eq"|"le"|"ge"|"open" an open one, such as x ≤ ∞, always holds
---@field parameter? integer for a bound, the position of its parameter
---@field bound? number

---@class optim.internal.FeasibleSet
---@field conditions optim.internal.Condition[] those of `constraints`, and then the bounds
---@field layout optim.internal.Layout
---@field constraint_values fun(point: any): number[] those of `constraints` alone
local FeasibleSet = {}
FeasibleSet.__index = FeasibleSet

FeasibleSet.SCHEMA = { constraints = "function?", lower = "number|list?", upper = "number|list?" }

---@param name string the public function
---@param options { constraints: function?, lower: any, upper: any }
---@param point any one that shows the parameters' shape
---@return optim.internal.FeasibleSet
function FeasibleSet.new(name, options, point)
  local entries, _, names = points.flatten(name, "the point", point)
  local values, lower, upper, layout = constraints.bind(name, options.constraints, point)
  local conditions = tables.map(lower, function(_, i)
    if lower[i] == -math.huge and upper[i] == math.huge then return { name = "", kind = "open" } end
    local path, kind = constraints.entry(layout, i)
    return { name = path, kind = kind }
  end)
  local paths = names or tables.generate(#entries, points.path)
  for _, side in ipairs { "lower", "upper" } do
    local bounds = points.read_bound(name, ("option '%s'"):format(side), options[side], paths)
    for i, path in ipairs(paths) do
      local bound, is_lower = bounds[i], side == "lower"
      local label = type(point) == "number" and "x" or path:gsub("^%[", "x[")
      if bound and bound ~= (is_lower and -math.huge or math.huge) then
        check.value(name, ("each entry of option '%s'"):format(side), bound, "finite")
        conditions[#conditions + 1] = {
          name = ("%s %s %.6g"):format(label, is_lower and "≥" or "≤", bound),
          kind = is_lower and "ge" or "le",
          parameter = i,
          bound = bound,
        }
      end
    end
  end
  return setmetatable({ conditions = conditions, layout = layout, constraint_values = values }, FeasibleSet)
end

---The value of each condition's c.
---@param point any
---@param entries number[] the point's
---@return number[]
function FeasibleSet:values(point, entries)
  local values = self.constraint_values(point)
  for i = #values + 1, #self.conditions do
    values[i] = entries[self.conditions[i].parameter] - self.conditions[i].bound
  end
  return values
end

---By how much a condition fails where its c has this value; 0 or less if it holds.
---@param condition optim.internal.Condition
---@param value number
---@return number
function FeasibleSet.excess(condition, value)
  return condition.kind == "eq" and math.abs(value) or condition.kind == "ge" and -value or value
end

return FeasibleSet
