-- A fit such as a circle's, whose model is a distance of the points (x, y) that is fitted to zero.
local Axis = require "optim.plot.axis"

local implicit = {}

local CELLS, MARGIN = 100, 0.25

---The points of an implicit fit; nil for any other.
---@param result table
---@return optim.Vector? x
---@return optim.Vector? y
function implicit.points(result)
  local xdata = result.xdata
  if type(xdata[1]) == "number" or result.ydata:norm() > 0 then return nil end
  if #xdata == 2 then return xdata[1], xdata[2] end
end

---Appends the curve on which a function is zero: a segment and a NaN for each grid cell that it crosses.
---@param cells integer along each axis
---@param corner fun(i: integer, j: integer): { x: number, y: number, value: number } from 0 to `cells`
---@param x number[]
---@param y number[]
function implicit.trace(cells, corner, x, y)
  for i = 1, cells do
    local left, right = corner(i - 1, 0), corner(i, 0)
    for j = 1, cells do
      local ring, before = { left, right, corner(i, j), corner(i - 1, j), left }, #x
      for side = 1, 4 do
        local from, to = ring[side], ring[side + 1]
        local share = from.value / (from.value - to.value)
        if (from.value < 0) ~= (to.value < 0) and share == share then
          x[#x + 1], y[#y + 1] = from.x + share * (to.x - from.x), from.y + share * (to.y - from.y)
        end
      end
      if #x > before then
        x[#x + 1], y[#y + 1] = 0 / 0, 0 / 0
      end
      left, right = ring[4], ring[3]
    end
  end
end

---The curve on which the model is zero, near the points.
---@param name string the public function
---@param result table
---@return number[] x with NaN between segments
---@return number[] y
function implicit.curve(name, result)
  local across, up = implicit.points(result)
  across, up = Axis.new(name, { across }), Axis.new(name, { up })
  local function corner(i, j)
    local x, y =
      across:at((1 + 2 * MARGIN) * i / CELLS - MARGIN), up:at((1 + 2 * MARGIN) * j / CELLS - MARGIN)
    return { x = x, y = y, value = result.model({ x, y }, result.params) }
  end
  local x, y = {}, {}
  implicit.trace(CELLS, corner, x, y)
  return x, y
end

return implicit
