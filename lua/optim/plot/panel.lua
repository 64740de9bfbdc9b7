-- One pair of axes with its layers of data and its legend.
local Axis = require "optim.plot.axis"
local gnuplot = require "optim.plot.gnuplot"
local layers = require "optim.plot.layers"
local legend = require "optim.plot.legend"
local tables = require "optim.internal.tables"

local panel = {}

---@class optim.plot.Panel: optim.plot.Options
---@field name string the public function
---@field layers optim.plot.Layer[]
---@field log_x? boolean
---@field log_y? boolean
---@field whole_x? boolean
---@field y_limits? number[] what the y axis may not pass
---@field height_share? number of the whole picture, 1 by default
---@field shares_x? boolean the panel below labels the x axis
---@field y_step? number between tics
---@field equal_scales? boolean
---@field backdrop? string[] plot clauses drawn under the layers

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
  local y = Axis.new(spec.name, up, spec.yrange, spec.log_y)
  if spec.y_limits then
    y.low, y.high = math.max(y.low, spec.y_limits[1]), math.min(y.high, spec.y_limits[2])
  end
  return Axis.new(spec.name, across, spec.xrange, spec.log_x), y
end

---@param script optim.plot.Script
---@param spec optim.plot.Panel
function panel.draw(script, spec)
  local x, y = panel.axes(spec)
  legend.place(script, spec, x, y)
  x.is_unlabelled = spec.shares_x
  x:apply(script, "x", spec.whole_x and x.high - x.low < 12 and 1 or nil)
  y:apply(script, "y", spec.y_step)
  if spec.equal_scales then script:add "set size ratio -1" end
  script:add("set title %s%s", gnuplot.quote(spec.title or ""), script.is_text and "" or ' font ",13"')
  script:add("set xlabel %s", gnuplot.quote(spec.xlabel or ""))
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
