-- One pair of axes with its layers of data and its legend.
local Axis = require "optim.plot.axis"
local gnuplot = require "optim.plot.gnuplot"
local tables = require "optim.internal.tables"

local panel = {}

---@class optim.plot.Layer
---@field x number[]
---@field y number[]
---@field upper? number[] the other edge of a band
---@field error? number[] half the length of each error bar
---@field style "line"|"points"|"line_points"|"steps"|"band"|"rule"|"start"|"finish"|"swatch"
---@field series? integer chooses the colour, or in text the character
---@field color? string
---@field label? string

---@class optim.plot.Panel: optim.plot.Options
---@field name string the public function
---@field layers optim.plot.Layer[]
---@field log_x? boolean
---@field log_y? boolean
---@field whole_x? boolean
---@field y_step? number between tics
---@field equal_scales? boolean
---@field backdrop? string[] plot clauses drawn under the layers
---@field commands? string settings that override the usual ones

-- Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
local COLORS = { "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31" }
local CHARACTERS = "*#o%x&=$"
local MARKERS = { 7, 5, 9, 13, 11, 15 }
local CORNERS = { "top_right", "top_left", "bottom_right", "bottom_left" }
local MOST_MARKED_POINTS, MOST_PLAIN_POINTS, CELLS = 80, 5000, 600

---@param series integer
---@return string
function panel.color(series) return COLORS[(series - 1) % #COLORS + 1] end

---@param series integer
---@return string
function panel.character(series)
  local index = (series - 1) % #CHARACTERS + 1
  return CHARACTERS:sub(index, index)
end

---@param layer optim.plot.Layer
---@return string
local function text_style(layer)
  local marks = { band = ":", rule = "-", start = "S", finish = "@" }
  local mark = marks[layer.style] or layer.series and panel.character(layer.series) or "+"
  return ('using 1:2 with points pointtype "%s"'):format(mark)
end

---@param layer optim.plot.Layer
---@return string
local function picture_style(layer)
  local series, count = layer.series or 1, #layer.x
  local marker = MARKERS[(series - 1) % #MARKERS + 1]
  local size = count > 1000 and 0.3 or count > 200 and 0.5 or 0.8
  local line = ("linewidth 2 dashtype %d"):format((series - 1) // #COLORS % 4 + 1)
  local styles = {
    line = "1:2 with lines " .. line,
    steps = "1:2 with steps " .. line,
    rule = "1:2 with lines linewidth 1",
    band = "1:2:3 with filledcurves fillstyle solid noborder",
    swatch = "1:2 with points pointtype 5 pointsize 1.6",
    start = "1:2 with points pointtype 6 pointsize 1.8 linewidth 1.5",
    finish = "1:2 with points pointtype 3 pointsize 1.6 linewidth 1.5",
    points = gnuplot.format(
      "%s pointtype 7 pointsize %s",
      layer.error and "1:2:3 with yerrorbars" or "1:2 with points",
      size
    ),
    line_points = count > MOST_MARKED_POINTS and "1:2 with lines " .. line
      or ("1:2 with linespoints %s pointtype %d pointsize 0.8"):format(line, marker),
  }
  return ('using %s linecolor "%s"'):format(styles[layer.style], layer.color or panel.color(series))
end

---Of a dense cloud, one point for each spot that a picture can tell apart.
---@param layer optim.plot.Layer
---@param x optim.plot.Axis
---@param y optim.plot.Axis
---@return integer[] rows
local function visible_rows(layer, x, y)
  local rows, seen = {}, {}
  local is_dense = layer.style == "points" and #layer.x > MOST_PLAIN_POINTS
  for i = 1, #layer.x do
    local cell = is_dense
        and x:fraction(layer.x[i]) * CELLS // 1 * 2 * CELLS + y:fraction(layer.y[i]) * CELLS // 1
      or i
    if cell == cell and not seen[cell] then
      rows[#rows + 1], seen[cell] = i, true
    end
  end
  return rows
end

---Points along the layer as it is drawn, as fractions of the axes.
---@param layer optim.plot.Layer
---@param x optim.plot.Axis
---@param y optim.plot.Axis
---@param visit fun(across: number, up: number)
local function walk(layer, x, y, visit)
  local is_joined = layer.style:find "line" or layer.style == "rule" or layer.style == "steps"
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
  walk(layer, x, y, function(across, up)
    dots.x[#dots.x + 1], dots.y[#dots.y + 1] = x:at(across), y:at(up)
  end)
  return dots
end

---The corner that hides the least data, or "below" for a legend too large for a corner.
---@param layers optim.plot.Layer[]
---@param x optim.plot.Axis
---@param y optim.plot.Axis
---@return string
local function free_corner(layers, x, y)
  local width, height, hidden = 0, 0.04, { 0, 0, 0, 0 }
  for _, layer in ipairs(layers) do
    if layer.label then
      width, height = math.max(width, 0.1 + 0.012 * #layer.label), height + 0.045
    end
  end
  if height > 0.45 then return "below" end
  for _, layer in ipairs(layers) do
    walk(layer, x, y, function(across, up)
      for corner = 1, 4 do
        local from_side, from_edge = corner % 2 == 1 and 1 - across or across, corner <= 2 and 1 - up or up
        if from_side >= 0 and from_side < width and from_edge >= 0 and from_edge < height then
          hidden[corner] = hidden[corner] + 1
        end
      end
    end)
  end
  local best = 1
  for corner = 2, 4 do
    if hidden[corner] < hidden[best] then best = corner end
  end
  return CORNERS[best]
end

---@param script optim.plot.Script
---@param spec optim.plot.Panel
---@param x optim.plot.Axis
---@param y optim.plot.Axis
local function place_legend(script, spec, x, y)
  local is_empty = #tables.filter(spec.layers, function(layer) return layer.label end) == 0
  local place = is_empty and "none" or spec.legend or free_corner(spec.layers, x, y)
  if place == "none" then
    script:add "unset key"
  else
    script:add(
      "set key %s Left reverse %s",
      place == "below" and place or "inside " .. place:gsub("_", " "),
      script.is_text and "opaque samplen 1" or 'opaque samplen 2 spacing 1.25 box linecolor "#cccccc"'
    )
  end
end

---The axes that hold all of a panel's layers, unless its ranges are given.
---@param spec optim.plot.Panel
---@return optim.plot.Axis x
---@return optim.plot.Axis y
function panel.axes(spec)
  local across, up = {}, {}
  for _, layer in ipairs(spec.layers) do
    across[#across + 1], up[#up + 1] = layer.x, layer.y
    up[#up + 1] = layer.upper
    for _, sign in ipairs(layer.error and { -1, 1 } or {}) do
      up[#up + 1] = tables.map(layer.error, function(length, i) return layer.y[i] + sign * length end)
    end
  end
  return Axis.new(spec.name, across, spec.xrange, spec.log_x),
    Axis.new(spec.name, up, spec.yrange, spec.log_y)
end

---@param script optim.plot.Script
---@param spec optim.plot.Panel
function panel.draw(script, spec)
  local x, y = panel.axes(spec)
  x:apply(script, "x", spec.whole_x and x.high - x.low < 12 and 1 or nil)
  y:apply(script, "y", spec.y_step)
  if spec.equal_scales then
    -- A character is about twice as tall as it is wide.
    script:add("set size ratio %s", script.is_text and -0.5 or -1)
  end
  script:add("set title %s%s", gnuplot.quote(spec.title or ""), script.is_text and "" or ' font ",13"')
  script:add("set xlabel %s", gnuplot.quote(spec.xlabel or ""))
  -- Text cannot be turned upright; beside the axis it would take a third of the width.
  if script.is_text then
    script:add("set label 1 %s at graph 0.01, graph 1 front", gnuplot.quote(spec.ylabel or ""))
  else
    script:add("set ylabel %s", gnuplot.quote(spec.ylabel or ""))
  end
  place_legend(script, spec, x, y)

  local clauses = tables.merge(spec.backdrop or {})
  for _, layer in ipairs(spec.layers) do
    local shown = script.is_text and dotted(layer, x, y) or layer
    local rows, columns = visible_rows(shown, x, y), { shown.x, shown.y, shown.upper or shown.error }
    -- Gnuplot can crash on a layer without a valid point, so such a layer gets one out of sight.
    if not (Axis.extent { shown.x } and Axis.extent({ shown.y }, y.log)) then
      rows, columns = { 1 }, { { x:at(-0.01) }, { y.low }, { y.low } }
    end
    local block = script:data(#rows, #columns, function(row, column) return columns[column][rows[row]] end)
    clauses[#clauses + 1] = ("%s %s title %s"):format(
      block,
      script.is_text and text_style(layer) or picture_style(layer),
      gnuplot.quote(layer.label or "")
    )
  end
  script:add("%s", spec.commands or "")
  script:add("plot %s", table.concat(clauses, ", "))
end

return panel
