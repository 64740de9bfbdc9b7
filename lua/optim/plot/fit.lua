local Axis = require "optim.plot.axis"
local check = require "optim.internal.check"
local core = require "optim.core"
local figure = require "optim.plot.figure"
local panel = require "optim.plot.panel"
local runs = require "optim.plot.runs"
local tables = require "optim.internal.tables"

---@class optim.plot.FitOptions: optim.plot.RunOptions
---@field bands? "confidence"|"prediction"|"both"|"none" by default both for one fit and none for several
---@field level? number the bands' coverage, 0.95 by default
---@field log_x? boolean
---@field log_y? boolean

local NAME, SAMPLES = "plot.fit", 800
local SCHEMA = tables.merge(runs.SCHEMA, {
  bands = { "confidence", "prediction", "both", "none" },
  level = "positive?",
  log_x = "boolean?",
  log_y = "boolean?",
})
local DATA_COLOR = "#404040"
local BANDS = { { "prediction", "#e3eef7" }, { "confidence", "#a9cbe6" } }

---@param values any a list or a vector
---@return number[]
local function plain(values)
  return tables.map(values, function(value) return value end)
end

---@param result table
---@return boolean
local function has_one_predictor(result) return type(result.xdata[1]) == "number" end

---@param result table
---@param x number[]
---@return optim.plot.Layer
local function data_layer(result, x)
  local sigma = result.sigma
  local bars = sigma
    and tables.generate(#x, function(i) return type(sigma) == "number" and sigma or sigma[i] end)
  return {
    x = x,
    y = plain(result.ydata),
    error = bars,
    style = "points",
    color = DATA_COLOR,
    label = "data",
  }
end

---The sigma of a new point at each x, interpolated between those of the data; nil unless they vary by row.
---@param result table
---@param x number[] ascending
---@return number[]?
local function sigma_at(result, x)
  local sigma, xdata = result.sigma, result.xdata
  if sigma == nil or type(sigma) == "number" then return nil end
  local order, after = tables.generate(#xdata, function(i) return i end), 1
  table.sort(order, function(a, b) return xdata[a] < xdata[b] end)
  return tables.map(x, function(value)
    while after < #order and xdata[order[after]] < value do
      after = after + 1
    end
    local left, right = order[math.max(after - 1, 1)], order[after]
    local share = xdata[right] > xdata[left]
        and math.min(1, (value - xdata[left]) / (xdata[right] - xdata[left]))
      or 1
    return sigma[left] + share * (sigma[right] - sigma[left])
  end)
end

---@param options table
---@param list { result: table, label: string }[]
---@return optim.plot.Layer[]
local function curve_layers(options, list)
  local columns = tables.map(list, function(run) return run.result.xdata end)
  local low, high = Axis.extent(columns, options.log_x)
  if not low then check.fail(NAME, "option 'log_x' needs some positive x") end
  local axis = Axis.new(NAME, {}, options.xrange or { low, high }, options.log_x)
  local x = tables.generate(SAMPLES + 1, function(i) return axis:at((i - 1) / SAMPLES) end)
  local layers, bands = {}, options.bands or #list == 1 and "both" or "none"

  for _, band in ipairs(BANDS) do
    for index, run in ipairs((bands == "both" or bands == band[1]) and list or {}) do
      local _, lower, upper = run.result:predict(core.vector(x), {
        interval = band[1],
        level = options.level,
        sigma = band[1] == "prediction" and sigma_at(run.result, x) or nil,
      })
      -- A fit without degrees of freedom, or with an undetermined prediction, has no band.
      if Axis.extent { lower } then
        local label = index == 1 and ("%g%% %s"):format(100 * options.level, band[1]) or nil
        layers[#layers + 1] =
          { x = x, y = plain(lower), upper = plain(upper), style = "band", color = band[2], label = label }
      end
    end
  end
  local first = list[1].result
  for index, run in ipairs(list) do
    local xdata, ydata = run.result.xdata, run.result.ydata
    local is_new = index == 1
      or #ydata ~= #first.ydata
      or (ydata - first.ydata):norm() + (xdata - first.xdata):norm() > 0
    if is_new then
      local layer = data_layer(run.result, plain(xdata))
      if index > 1 then
        layer.color, layer.series, layer.label = nil, index, nil
      end
      layers[#layers + 1] = layer
    end
  end
  for index, run in ipairs(list) do
    local y = plain(run.result:predict(core.vector(x)))
    layers[#layers + 1] = { x = x, y = y, style = "line", series = index, label = run.label }
  end
  return layers
end

---With several predictors there is no curve: the data are drawn against the fitted values.
---@param list { result: table, label: string }[]
---@param positions number[][]
---@return optim.plot.Layer[]
local function agreement_layers(list, positions)
  local diagonal = { Axis.extent(positions) }
  local layers = { { x = diagonal, y = diagonal, style = "rule", color = DATA_COLOR } }
  for index, run in ipairs(list) do
    local layer = data_layer(run.result, positions[index])
    layer.color, layer.series, layer.label = nil, index, #list > 1 and run.label or nil
    layers[#layers + 1] = layer
  end
  return layers
end

---@param options table
---@param list { result: table, label: string }[]
---@param positions number[][]
---@return optim.plot.Panel
local function residual_panel(options, list, positions)
  local layers, largest = { { x = options.xrange, y = { 0, 0 }, style = "rule", color = "#888888" } }, 0
  for index, run in ipairs(list) do
    local y = tables.map(run.result.residuals, function(residual) return -residual end)
    local low, high = Axis.extent { y }
    largest = math.max(largest, -(low or 0), high or 0)
    local color = #list == 1 and DATA_COLOR or nil
    layers[#layers + 1] =
      { x = positions[index], y = y, style = "points", color = color, series = not color and index or nil }
  end
  largest = largest > 0 and largest or 1
  local unit = 10 ^ math.floor(math.log(largest, 10))
  return {
    name = NAME,
    layers = layers,
    log_x = options.log_x,
    xrange = options.xrange,
    yrange = { -1.15 * largest, 1.15 * largest },
    y_step = largest // unit * unit,
    xlabel = options.xlabel,
    ylabel = list[1].result.sigma and "residual / σ" or "residual",
  }
end

---Data with the fitted curve and its bands, above the residuals (data minus fit).
---@param given optim.plot.FitOptions
---@return string file_or_text
return function(given)
  local options = figure.options(NAME, given, SCHEMA)
  options.level = options.level or 0.95
  if options.level >= 1 then check.fail(NAME, "option 'level' must be below 1, such as 0.95") end
  local list, is_curve = runs.read(options), true
  for index, run in ipairs(list) do
    if not run.result.xdata then check.fail(NAME, "result %d must come from curve_fit", index) end
    is_curve = is_curve and has_one_predictor(run.result)
    if not (options.labels or options.results and #options.results == 0) then
      run.label = #list == 1 and "fit" or "fit " .. index
    end
  end
  local positions = tables.map(
    list,
    function(run) return plain(is_curve and run.result.xdata or run.result:predict(run.result.xdata)) end
  )
  options.layers = is_curve and curve_layers(options, list) or agreement_layers(list, positions)
  options.xlabel, options.ylabel = options.xlabel or is_curve and "x" or "fitted y", options.ylabel or "y"
  local x = panel.axes(options)
  options.xrange = { x.low, x.high }
  local residuals = residual_panel(options, list, positions)

  local script = figure.begin(options)
  script:add "set multiplot"
  script:add("set lmargin %s; set rmargin 3", script.is_text and 10 or 11)
  script:add "set origin 0,0.32; set size 1,0.68; set bmargin 0.5"
  options.xlabel, options.commands = nil, 'set format x ""; unset xtics'
  if not script.is_text then options.commands = 'set xtics textcolor "#ff000000" scale 0' end
  panel.draw(script, options)
  script:add "set origin 0,0; set size 1,0.32; set tmargin 0.3; unset bmargin"
  script:add(script.is_text and "set xtics nomirror scale 0" or 'set xtics textcolor "#333333" scale 0.5')
  panel.draw(script, residuals)
  script:add "unset multiplot"
  return figure.finish(options, script)
end
