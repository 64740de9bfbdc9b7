-- `plot.basin`: which limit each start reaches.
local check = require "optim.internal.check"
local figure = require "optim.plot.figure"
local gnuplot = require "optim.plot.gnuplot"
local layers = require "optim.plot.layers"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

---@class optim.plot.BasinOptions: optim.plot.Options
---@field result optim.Basin from `optim.analysis.basin`

local NAME, MOST_FADING = "plot.basin", 0.7
local NO_LIMIT_COLOR, OTHER_COLOR = "#c8c8c8", "#606060"

---Limits beyond the palette share one colour, so that no two named limits look alike.
---@param index integer a limit's place, or 0 for none
---@return string
local function color_of(index)
  return index == 0 and NO_LIMIT_COLOR or index > layers.COLOR_COUNT and OTHER_COLOR or layers.color(index)
end

---@param basin optim.Basin
---@param index integer 0 for the starts that reach no limit
---@return optim.plot.Layer
local function legend_entry(basin, index)
  local layer = { x = {}, y = {}, style = "swatch", color = color_of(index) }
  if index == 0 then
    layer.character, layer.label = ".", "no limit"
  elseif index > layers.COLOR_COUNT then
    layer.character, layer.label = "?", "other limits"
  else
    layer.series, layer.label = index, basin.limits[index].label
  end
  return layer
end

---One layer for each limit, holding the starts that reach it.
---@param basin optim.Basin
---@param has_points boolean false for a legend alone
---@return optim.plot.Layer[]
local function start_layers(basin, has_points)
  local groups = tables.generate(
    math.min(#basin.limits, layers.COLOR_COUNT + 1) + 1,
    function(i) return legend_entry(basin, i - 1) end
  )
  for row, limits in ipairs(basin.y and basin.limit or { basin.limit }) do
    for column, index in ipairs(limits) do
      local layer = groups[math.min(index + 1, #groups)]
      layer.is_reached = true
      if has_points then
        layer.style = "points"
        layer.x[#layer.x + 1] = basin.x[column]
        layer.y[#layer.y + 1] = basin.y and basin.y[row] or basin.iterations[column]
      end
    end
  end
  table.insert(groups, table.remove(groups, 1))
  return tables.filter(groups, function(layer) return layer.is_reached end)
end

---Each start in its limit's colour, paler the more iterations it took.
---@param script optim.plot.Script
---@param basin optim.Basin
---@return string clause
local function add_image(script, basin)
  local counts, width = {}, #basin.x
  for row = 1, #basin.y do
    for column = 1, width do
      if basin.limit[row][column] > 0 then counts[#counts + 1] = basin.iterations[row][column] end
    end
  end
  table.sort(counts)
  local fast, slow = counts[1], counts[math.ceil(0.98 * #counts)]

  local block = script:data(width * #basin.y, 5, function(cell, field)
    local row, column = (cell - 1) // width + 1, (cell - 1) % width + 1
    if field <= 2 then return field == 1 and basin.x[column] or basin.y[row] end
    local index = basin.limit[row][column]
    local color = color_of(index)
    local channel = tonumber(color:sub(2 * field - 4, 2 * field - 3), 16)
    local slowness = index > 0
        and math.min(1, (basin.iterations[row][column] - fast) / math.max(1, slow - fast))
      or 0
    return (channel + (255 - channel) * MOST_FADING * slowness) // 1
  end)
  return gnuplot.format("%s using 1:2:3:4:5 with rgbimage notitle", block)
end

---Which limit each start reaches: a map for two parameters, iterations against the start for one.
---@param given optim.plot.BasinOptions
---@return string file_or_text
return function(given)
  local options = figure.options(NAME, given, { result = "table" })
  local basin = options.result
  if not (basin.limits and basin.limit) then
    check.fail(NAME, "option 'result' must come from analysis.basin")
  end
  local script = figure.begin(options)
  options.layers = start_layers(basin, script.is_text or not basin.y)
  options.xlabel = options.xlabel or basin.y and basin.names[1] or "start"
  options.ylabel = options.ylabel or basin.y and basin.names[2] or "iterations"
  if basin.y then
    options.xrange = options.xrange or { basin.x[1], basin.x[#basin.x] }
    options.yrange = options.yrange or { basin.y[1], basin.y[#basin.y] }
    options.legend = options.legend or (script.is_text or #options.layers > 4) and "outside" or nil
    local ends = tables.map(basin.limits, function(limit) return points.flatten(NAME, "a limit", limit.x) end)
    options.layers[#options.layers + 1] = {
      x = tables.map(ends, function(point) return point[1] end),
      y = tables.map(ends, function(point) return point[2] end),
      style = "finish",
      color = "#000000",
    }
    if not script.is_text then options.backdrop = { add_image(script, basin) } end
  end
  return figure.single(options, script)
end
