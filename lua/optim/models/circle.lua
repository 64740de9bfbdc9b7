-- The circle nearest to some points. The residual is a point's distance from it.
local check = require "optim.internal.check"
local model = require "optim.models.model"
local optim = require "optim"
local samples = require "optim.models.samples"
local tables = require "optim.internal.tables"

local hypot = optim.math.hypot

local circle = {
  name = "circle",
  names = { "center_x", "center_y", "radius" },
  formula = "hypot(x - center_x, y - center_y) - radius",
  implicit = true,
}

---@param point number[] x and y
---@param p table<string, number>
---@return number
function circle.fn(point, p)
  return hypot(point[1] - p.center_x, point[2] - p.center_y) - p.radius
end

-- The points come as two columns, or in `xdata` alone: as its two columns, or as its rows.
local function coordinates(xdata, ydata)
  local first = check.value("circle", "xdata", xdata, "list")[1]
  if first == nil or type(first) == "number" then return xdata, ydata end
  if #xdata == 2 then return xdata[1], xdata[2] end
  local function column(k)
    return tables.map(xdata, function(point, i)
      if #check.value("circle", "each point", point, "list") ~= 2 then
        check.fail("circle", "a point has two coordinates, but row %d of xdata has %d", i, #point)
      end
      return point[k]
    end)
  end
  return column(1), column(2)
end

---Kåsa's algebraic fit: x² + y² is linear in x and y on a circle.
---@param xdata any
---@param ydata? number[]|optim.Vector
---@return table<string, number>
function circle:guess(xdata, ydata)
  local u, v = samples.finite_rows(self.name, coordinates(xdata, ydata))
  local mean_x, mean_y = u:mean(), v:mean()
  local spread = hypot((u - mean_x):norm(), (v - mean_y):norm())
  u, v = (u - mean_x) / spread, (v - mean_y) / spread
  local uu, uv, vv, squares = u:dot(u), u:dot(v), v:dot(v), u * u + v * v
  local determinant = uu * vv - uv * uv
  local curved = determinant > 1e-15
  if not curved then check.fail(self.name, "the points lie on one line, so no circle fits them") end
  local a = (vv * u:dot(squares) - uv * v:dot(squares)) / (2 * determinant)
  local b = (uu * v:dot(squares) - uv * u:dot(squares)) / (2 * determinant)
  local radius = spread * hypot(u - a, v - b):mean()
  return { center_x = mean_x + spread * a, center_y = mean_y + spread * b, radius = radius }
end

---A copy with a positive radius.
---@param params table<string, number>
---@return table<string, number>
function circle:normalize(params)
  model.check_params(self, params)
  return tables.merge(params, { radius = math.abs(params.radius) })
end

local metatable = {}

---@param point number[]?
---@param params table<string, number>?
---@return number|optim.Model
function metatable:__call(point, params)
  if point == nil and params == nil then return self end
  model.check_params(self, params)
  return self.fn(check.value(self.name, "the point", point, "list"), params)
end

function metatable.__add()
  check.fail("circle", "a circle is not a function of x, so it cannot be added to another model")
end

---@return string
function metatable:__tostring()
  return ("%s: %s"):format(self.name, self.formula)
end

return setmetatable(circle, metatable) --[[@as optim.Model]]
