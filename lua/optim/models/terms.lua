-- A model is a sum of terms: any number of shapes, and at most one polynomial background.
local core = require "optim.core"
local tables = require "optim.internal.tables"

---@class optim.models.Term
---@field shape optim.models.Shape
---@field keys (string|integer)[] where its values are in the parameters
---@field origin number the shape sees x − origin

local terms = {}

local function horner(x, constant, ...)
  if ... == nil then return constant end
  return constant + x * horner(x, ...)
end

-- Replaces p(x) by p(x − distance), by repeated synthetic division.
local function move_polynomial(coefficients, distance)
  for done = 1, #coefficients - 1 do
    for k = #coefficients - 1, done, -1 do
      coefficients[k] = coefficients[k] - distance * coefficients[k + 1]
    end
  end
end

---The shape of a background. It is linear in every parameter.
---@param names string[] of its coefficients, from the constant up
---@return optim.models.Shape
function terms.polynomial(names)
  local parts = tables.map(
    names,
    function(_, i) return ("$%d%s%s"):format(i, i > 1 and "*$x" or "", i > 2 and "^" .. i - 1 or "") end
  )
  return { names = names, formula = table.concat(parts, " + "), curve = horner, move = move_polynomial }
end

local function pick(params, keys, first)
  if first < #keys then return params[keys[first]], pick(params, keys, first + 1) end
  return params[keys[first]]
end

---@param term optim.models.Term
---@param params table
---@return number[]
function terms.values(term, params) return { pick(params, term.keys, 1) } end

---@param term optim.models.Term
---@param params table
---@param values number[]
function terms.store(term, params, values)
  for i, key in ipairs(term.keys) do
    params[key] = values[i]
  end
end

local function term_function(term)
  local curve, keys, origin = term.shape.curve, term.keys, term.origin
  if origin == 0 then
    return function(x, p) return curve(x, pick(p, keys, 1)) end
  end
  return function(x, p) return curve(x - origin, pick(p, keys, 1)) end
end

---The row function of a sum. It writes to nothing, so it can be traced.
---@param list optim.models.Term[]
---@return fun(x: any, p: table): any
function terms.row_function(list)
  local sum = term_function(list[1])
  for i = 2, #list do
    local before, last = sum, term_function(list[i])
    sum = function(x, p) return before(x, p) + last(x, p) end
  end
  return sum
end

---@param term optim.models.Term
---@return string
function terms.formula(term)
  local x = term.origin == 0 and "x"
    or ("(x %s %.17g)"):format(term.origin > 0 and "-" or "+", math.abs(term.origin))
  return (term.shape.formula:gsub("%$(%w+)", function(slot) return term.keys[tonumber(slot)] or x end))
end

---How many coefficients of a background can be read from the data together with the shape.
---@param term optim.models.Term
---@return integer
function terms.most_background(term) return term.shape.estimate.axis and 1 or 2 end

---The results of `core.estimate_curves` for the shape, on a background of that many coefficients.
---@param term optim.models.Term
---@param background integer
---@param x optim.Vector
---@param y optim.Vector|optim.Matrix
---@return any ...
function terms.estimate(term, background, x, y)
  local estimate, axis = term.shape.estimate, term.origin == 0 and x or x - term.origin
  return core.estimate_curves(estimate.family, background, estimate.axis and estimate.axis(axis) or axis, y)
end

---The shape's values from those of its family.
---@param term optim.models.Term
---@param ... any the height and two more, as numbers or as vectors
---@return any[]
function terms.from_family(term, ...)
  local values = term.shape.estimate.values
  return values and { values(...) } or { ... }
end

return terms
