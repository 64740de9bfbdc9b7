-- One pair of axes with its layers of data and its legend.
local Axis = require "optim.plot.axis"
local core = require "optim.core"
local gnuplot = require "optim.plot.gnuplot"
local layers = require "optim.plot.layers"
local legend = require "optim.plot.legend"
local tables = require "optim.internal.tables"
local thin = require "optim.plot.thin"

local panel = {}

-- What the y axis and the margins take of a panel's width, in characters, and a character's width in pixels.
local MARGINS, OUTSIDE_LEGEND, CHARACTER = 12, 22, 9

---@class optim.plot.Panel: optim.plot.Options
---@field name string the public function
---@field layers optim.plot.Layer[]
---@field log_x? boolean
---@field log_y? boolean
---@field dates? boolean|number x is in days since 1970, or since this day
---@field width_share? number of the whole picture, 1 by default
---@field characters? number along the x axis, if that must match another panel's
---@field whole_x? boolean
---@field y_limits? number[] what the y axis may not pass
---@field height_share? number of the whole picture, 1 by default
---@field shares_x? boolean the panel below labels the x axis
---@field y_step? number between tics
---@field equal_scales? boolean
---@field backdrop? string[] plot clauses drawn under the layers

local function add_error_ends(columns, values, errors)
  if not errors then return end
  values, errors = core.vector(values), core.vector(errors)
  table.move({ values - errors, values + errors }, 1, 2, #columns + 1, columns)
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
    add_error_ends(across, layer.x, layer.x_error)
    add_error_ends(up, layer.y, layer.error)
  end
  local y = Axis.new(spec.name, up, spec.yrange, spec.log_y)
  if spec.y_limits then
    y.low, y.high = math.max(y.low, spec.y_limits[1]), math.min(y.high, spec.y_limits[2])
  end
  return Axis.new(spec.name, across, spec.xrange, spec.log_x), y
end

---About how many characters fit along the x axis.
---@param spec optim.plot.Panel
---@param is_text boolean
---@return number
function panel.characters(spec, is_text)
  local width = spec.size[1] * (spec.width_share or 1) / (is_text and 1 or CHARACTER)
  return math.max(width - MARGINS - (spec.legend == "outside" and OUTSIDE_LEGEND or 0), MARGINS)
end

---@param script optim.plot.Script
---@param spec optim.plot.Panel
function panel.draw(script, spec)
  local x, y = panel.axes(spec)
  local shown = tables.map(spec.layers, function(layer) return thin.layer(layer, x, y) end)
  spec = tables.merge(spec, { layers = shown })
  legend.place(script, spec, x, y)
  x.is_unlabelled, x.origin = spec.shares_x, spec.dates == true and 0 or spec.dates or nil
  x.characters = spec.characters or panel.characters(spec, script.is_text)
  x:apply(script, "x", spec.whole_x and x.high - x.low < 12 and 1 or x:roomy_step())
  y:apply(script, "y", spec.y_step)
  if spec.equal_scales then script:add "set size ratio -1" end
  script:add("set title %s%s", gnuplot.quote(spec.title or ""), script.is_text and "" or ' font ",13"')
  script:add("set xlabel %s", gnuplot.quote((x.has_two_lines and "\n" or "") .. (spec.xlabel or "")))
  -- Text cannot be turned upright; beside the axis it would take a third of the width.
  if script.is_text then
    local label = gnuplot.quote(spec.ylabel and " " .. spec.ylabel .. " " or "")
    script:add("set label 1 %s at graph 0.03, graph 1 front", label)
  else
    script:add("set ylabel %s", gnuplot.quote(spec.ylabel or ""))
  end

  local clauses = tables.merge(spec.backdrop or {})
  for _, layer in ipairs(spec.layers) do
    clauses[#clauses + 1] = layers.add(script, layer, x, y)
  end
  script:add("plot %s", table.concat(clauses, ", "))
end

return panel
