-- The arrays and the functions that the analyses are given.
local check = require "optim.internal.check"
local optim = require "optim"
local points = require "optim.internal.points"

local inputs = {}

---@param value any
---@return boolean
function inputs.is_quadratic(value)
  local metatable = debug.getmetatable(value)
  return metatable ~= nil and metatable.__name == "optim.quadratic"
end

---@param name string the public function
---@param what string the value's role
---@param value any
---@param length? integer
---@return optim.Vector
function inputs.vector(name, what, value, length)
  local vector = check.finite_array(name, what, optim.vector, value)
  if #vector ~= (length or #vector) then
    check.fail(name, "%s must have %d entries, got %d", what, length, #vector)
  end
  return vector
end

---A square matrix of finite numbers; a quadratic stands for its own matrix.
---@param name string the public function
---@param A any
---@return optim.Matrix
function inputs.square(name, A)
  if inputs.is_quadratic(A) then return A.A end
  A = check.finite_array(name, "argument 'A'", optim.matrix, A)
  if #A == 0 then check.fail(name, "argument 'A' is empty") end
  if #A ~= #A[1] then check.fail(name, "argument 'A' must be square, got %s", check.describe(A)) end
  return A
end

---The part of a square matrix that its quadratic form depends on.
---@param A optim.Matrix
---@return optim.Matrix
function inputs.symmetric(A) return A / 2 + A:t() / 2 end

---@class optim.analysis.Function
---@field point optim.Vector the point given, as a vector
---@field restore fun(x: optim.Vector): any back to the user's shape
---@field value fun(x: optim.Vector): number
---@field gradient fun(x: optim.Vector): optim.Vector
---@field hessian fun(x: optim.Vector): optim.Matrix

---The user's `f`, and `grad` and `hess` if given, as functions of a vector.
---@param name string the public function
---@param options { f: function, grad: function?, hess: function? }
---@param what string the role of `point`
---@param point any in the shape that `f` takes
---@return optim.analysis.Function
function inputs.objective(name, options, what, point)
  local entries, restore = points.flatten(name, what, point)
  local self = { point = inputs.vector(name, what, entries) }
  function self.restore(x) return restore(x:copy()) end
  function self.value(x)
    local value = options.f(self.restore(x))
    return type(value) == "number" and value or check.value(name, "the value of 'f'", value, "number")
  end
  function self.gradient(x)
    local gradient = options.grad and options.grad(self.restore(x))
      or optim.gradient(options.f, self.restore(x))
    return inputs.vector(name, "the gradient", points.flatten(name, "the gradient", gradient), #x)
  end
  function self.hessian(x)
    local hessian = options.hess and options.hess(self.restore(x))
      or optim.hessian(options.f, self.restore(x))
    check.value(name, "the Hessian", hessian, "number|list")
    hessian = check.array(
      name,
      "the Hessian",
      optim.matrix,
      type(hessian) == "number" and { { hessian } } or hessian
    )
    local rows, columns = hessian:size()
    if rows ~= #x or columns ~= #x then
      check.fail(name, "the Hessian must be %dx%d, got %s", #x, #x, check.describe(hessian))
    end
    return inputs.symmetric(hessian)
  end
  return self
end

return inputs
