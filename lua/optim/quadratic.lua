-- f(x) = xᵀAx + 2bᵀx + c, as a value that can be called and that the solvers recognise.
local check = require "optim.internal.check"
local core = require "optim.core"
local tables = require "optim.internal.tables"

---@class optim.Quadratic
---@field A optim.Matrix the symmetric part of the matrix given
---@field b optim.Vector
---@field c number
---@overload fun(x: number|number[]|table<string, number>|optim.Vector): number
local Quadratic = { __name = "optim.quadratic" }

local function named_entries(x)
  for name in pairs(x) do
    if type(name) ~= "string" then check.fail("quadratic", "x must be a list or a table of names") end
  end
  return tables.map(tables.sorted_keys(x), function(name) return x[name] end)
end

---Plain array arithmetic, so that it can be traced inside another function.
---@param x optim.Point
---@return number
function Quadratic:__call(x)
  if type(x) == "number" then x = { x } end
  if type(x) == "table" then x = core.vector(x[1] == nil and named_entries(x) or x) end
  if type(x) ~= "userdata" or not x.dot or #x ~= #self.b then
    check.fail("quadratic", "x must have %d entries, got %s", #self.b, check.describe(x))
  end
  return x:dot(self.A * x) + 2 * x:dot(self.b) + self.c
end

---@return string
function Quadratic:__tostring()
  return ("x'Ax + 2b'x + c in %d variables"):format(#self.b)
end

---Makes xᵀAx + 2bᵀx + c. Exact steps on it are taken in closed form.
---@param A optim.Matrix|number[][] square
---@param b (optim.Vector|number[])? 0 by default
---@param c number? 0 by default
---@return optim.Quadratic
return function(A, b, c)
  A = check.finite_array("quadratic", "argument 'A'", core.matrix, A)
  local rows, columns = A:size()
  if rows ~= columns or rows == 0 then
    check.fail("quadratic", "argument 'A' must be square and not empty, got %s", check.describe(A))
  end
  b = b == nil and core.zeros(rows) or check.finite_array("quadratic", "argument 'b'", core.vector, b)
  if #b ~= rows then check.fail("quadratic", "argument 'b' must have %d entries, got %d", rows, #b) end
  c = check.value("quadratic", "argument 'c'", c, "finite?") or 0
  return setmetatable({ A = A / 2 + A:t() / 2, b = b, c = c }, Quadratic)
end
