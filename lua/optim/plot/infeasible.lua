-- The constraints in a contour plot: a shade where an inequality or a bound fails, and the curve on which
-- each constraint holds with equality.
local FeasibleSet = require "optim.internal.feasible_set"
local implicit = require "optim.plot.implicit"
local tables = require "optim.internal.tables"

local infeasible = {}

-- Red, green, blue and opacity, out of 255; and how that looks over the contours' pale colours.
local SHADE, SWATCH = { 70, 80, 100, 105 }, "#aeb1b4"
local EDGE, EQUALITY = "#465064", "#000000"
-- In text, every so many samples along each axis get a mark.
local TEXT_STRIDE = 6

---@param values number[] of the conditions at a point
---@param conditions optim.internal.Condition[]
---@return boolean
local function is_excluded(values, conditions)
  for i, condition in ipairs(conditions) do
    -- A value that is NaN excludes the point too.
    local holds = FeasibleSet.excess(condition, values[i]) <= 0
    if condition.kind ~= "eq" and not holds then return true end
  end
  return false
end

---@param conditions optim.internal.Condition[]
---@param grid number[][][] the conditions' values, by rows of constant y
---@param place fun(row: integer, column: integer): number, number
---@return optim.plot.Layer[]
local function curves(conditions, grid, place)
  local edges = { x = {}, y = {}, style = "rule", color = EDGE, character = "/" }
  local equalities, names = { x = {}, y = {}, style = "line", color = EQUALITY, character = "=" }, {}
  for i, condition in ipairs(conditions) do
    local layer = condition.kind == "eq" and equalities or edges
    local before = #layer.x
    implicit.trace(#grid - 1, function(column, row)
      local x, y = place(row + 1, column + 1)
      return { x = x, y = y, value = grid[row + 1][column + 1][i] }
    end, layer.x, layer.y)
    if layer == equalities and #layer.x > before then names[#names + 1] = condition.name end
  end
  equalities.label = #names > 1 and "equalities"
    or names[1] and (names[1]:find "^constraints" and "equality" or names[1])
  edges.is_background, equalities.is_background = true, true
  return tables.filter({ edges, equalities }, function(layer) return #layer.x > 0 end)
end

---Adds the shade to the script.
---@param script optim.plot.Script
---@param view optim.plot.Plane
---@param count integer of samples along each axis
---@param place fun(row: integer, column: integer): number, number a sample's x and y
---@param position string the same for gnuplot, from a matrix's indices
---@return string? clause that draws the shade
---@return optim.plot.Layer[] layers to go under the paths
function infeasible.add(script, view, count, place, position)
  local set = view.feasible_set
  local conditions, marks = set.conditions, { x = {}, y = {}, is_background = true }
  local grid = tables.generate(count, function(row)
    return tables.generate(count, function(column) return set:values(view.point_at(place(row, column))) end)
  end)
  local any = false
  local excluded = tables.map(grid, function(samples, row)
    return tables.map(samples, function(values, column)
      if not is_excluded(values, conditions) then return 0 end
      any = true
      if script.is_text and row % TEXT_STRIDE == 0 and column % TEXT_STRIDE == 0 then
        marks.x[#marks.x + 1], marks.y[#marks.y + 1] = place(row, column)
      end
      return 1
    end)
  end)
  local layers = curves(conditions, grid, place)
  if not any then return nil, layers end
  local key = { style = "swatch", color = SWATCH, character = "/", label = "infeasible" }
  table.insert(layers, 1, tables.merge(marks, key))
  if script.is_text then return nil, layers end
  local block = script:data(count, count, function(row, column) return excluded[row][column] end, "%d")
  local shade = "%s matrix using %s:(%d):(%d):(%d):(%d*$3) with rgbalpha notitle"
  return shade:format(block, position, table.unpack(SHADE)), layers
end

return infeasible
