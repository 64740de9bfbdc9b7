-- A layer of a plot: its data, and how gnuplot is told to draw them.
local Axis = require "optim.plot.axis"
local gnuplot = require "optim.plot.gnuplot"
local tables = require "optim.internal.tables"

local layers = {}

---@class optim.plot.Layer
---@field x number[]
---@field y number[]
---@field upper? number[] the other edge of a band
---@field error? number[] half the length of each error bar
---@field x_error? number[] the same along x
---@field style "cloud"|"ends"|"line"|"points"|"line_points"|"steps"|"band"|"rule"|"start"|"finish"|"swatch"
---@field series? integer chooses the colour, or in text the character
---@field color? string
---@field edge_color? string of a band that is drawn as two lines
---@field character? string stands for the colour in text
---@field label? string
---@field is_background? boolean the legend may hide it

-- The first six are Okabe and Ito's, which readers with any common colour blindness can tell apart.
local COLORS = {
  "#0072b2",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#6a51a3",
  "#8c6d31",
  "#9acd32",
  "#a50f3c",
}
layers.COLOR_COUNT = #COLORS
local CHARACTERS = { "*", "#", "o", "%", "x", "&", "=", "$", "~", "^" }
local MARKERS = { 7, 5, 9, 13, 11, 15 }
local JOINED = tables.set { "line", "line_points", "rule", "steps", "cloud" }
local MOST_MARKED_POINTS = 80

---@param series integer
---@return string
function layers.color(series) return COLORS[(series - 1) % #COLORS + 1] end

---@param layer optim.plot.Layer
---@return string
local function text_style(layer)
  local marks = { band = ":", rule = "-", start = "S", finish = "@" }
  local of_series = layer.series and CHARACTERS[(layer.series - 1) % #CHARACTERS + 1]
  local mark = layer.character or marks[layer.style] or of_series or "+"
  return ('using 1:2 with points pointtype "%s"'):format(mark)
end

-- Halfway to white, so that a line of the same colour shows on top.
local function paler(color)
  return (color:gsub("%x%x", function(part) return ("%02x"):format((tonumber(part, 16) + 255) // 2) end))
end

---@param layer optim.plot.Layer
---@param stretch number
---@return string
local function picture_style(layer, stretch)
  local series, count = layer.series or 1, #layer.x
  local function marker(kind, size)
    return gnuplot.format(" pointtype %s pointsize %s", kind, size / stretch)
  end
  local dot_size = count > 1000 and 0.3 or count > 200 and 0.5 or count > 1 and 0.8 or 1.5
  local line = (" linewidth 2 dashtype %d"):format((series - 1) // #COLORS % 4 + 1)
  local styles = {
    line = "1:2 with lines" .. line,
    steps = "1:2 with steps" .. line,
    rule = "1:2 with lines linewidth 1",
    band = "1:2:3 with filledcurves fillstyle solid noborder",
    swatch = "1:2 with points" .. marker(5, 1.6),
    start = "1:2 with points linewidth 1.5" .. marker(6, 1.8),
    finish = "1:2 with points linewidth 1.5" .. marker(3, 1.6),
    cloud = "1:2 with lines linewidth 2.6",
    ends = "1:2 with points" .. marker(7, 1),
    points = (layer.x_error and layer.error and "1:2:3:4 with xyerrorbars"
      or layer.x_error and "1:2:3 with xerrorbars"
      or layer.error and "1:2:3 with yerrorbars"
      or "1:2 with points") .. marker(7, dot_size),
    line_points = "1:2 with linespoints" .. line .. marker(MARKERS[(series - 1) % #MARKERS + 1], 0.8),
  }
  local style = layer.style == "line_points" and count > MOST_MARKED_POINTS and "line" or layer.style
  local color = layer.color or layers.color(series)
  return ('using %s linecolor "%s"'):format(styles[style], style == "cloud" and paler(color) or color)
end

---Points along the layer as it is drawn, as fractions of the axes.
---@param layer optim.plot.Layer
---@param x optim.plot.Axis
---@param y optim.plot.Axis
---@param visit fun(across: number, up: number)
function layers.walk(layer, x, y, visit)
  local is_joined = JOINED[layer.style]
  local last_across, last_up
  for i = 1, #layer.x do
    local across, up = x:fraction(layer.x[i]), y:fraction(layer.y[i])
    local length = last_across and math.abs(across - last_across) + math.abs(up - last_up)
    if is_joined and length and length < math.huge then
      local pieces = math.ceil(math.min(length, 20) * 100)
      for piece = 1, pieces - 1 do
        local t = piece / pieces
        visit(
          last_across + t * (across - last_across),
          last_up + (layer.style == "steps" and 0 or t) * (up - last_up)
        )
      end
    end
    visit(across, up)
    if layer.upper then visit(across, y:fraction(layer.upper[i])) end
    last_across, last_up = across, up
  end
end

---The layer as separate points, for drawing with characters.
---@param layer optim.plot.Layer
---@param x optim.plot.Axis
---@param y optim.plot.Axis
---@return optim.plot.Layer
local function dotted(layer, x, y)
  local dots = { x = {}, y = {}, style = "points" }
  layers.walk(layer, x, y, function(across, up)
    if up == up then dots.x[#dots.x + 1], dots.y[#dots.y + 1] = x:at(across), y:at(up) end
  end)
  return dots
end

---Adds the layer's data to the script, and returns the clause that draws it.
---@param script optim.plot.Script
---@param layer optim.plot.Layer
---@param x optim.plot.Axis
---@param y optim.plot.Axis
---@return string
function layers.add(script, layer, x, y)
  local shown = script.is_text and dotted(layer, x, y) or layer
  local columns = { shown.x, shown.y, shown.x_error }
  columns[#columns + 1] = shown.error
  if shown.upper then
    -- A band stays whole where an edge is infinite, or negative on a log axis.
    local function clamp(value) return value < y.low and y.low or value > y.high and y.high or value end
    columns = { shown.x, tables.map(shown.y, clamp), tables.map(shown.upper, clamp) }
  end
  -- Gnuplot can crash on a layer without a valid point, so such a layer gets one out of sight.
  if not (Axis.extent { columns[1] } and Axis.extent({ columns[2] }, y.log)) then
    columns = { { x:at(-0.01) }, { y.low }, { y.low }, { y.low } }
  end
  local block = script:data(#columns[1], #columns, function(row, column) return columns[column][row] end)
  local style = script.is_text and text_style(layer) or picture_style(layer, script.stretch)
  return ("%s %s title %s"):format(block, style, gnuplot.quote(layer.label or ""))
end

return layers
