-- `plot.fit`: data, curves and bands, above the residuals.
local Axis = require "optim.plot.axis"
local check = require "optim.internal.check"
local core = require "optim.core"
local figure = require "optim.plot.figure"
local implicit = require "optim.plot.implicit"
local panel = require "optim.plot.panel"
local predictors = require "optim.internal.predictors"
local runs = require "optim.plot.runs"
local split_series = require "optim.plot.series"
local tables = require "optim.internal.tables"
local thin = require "optim.plot.thin"

---@class optim.plot.FitOptions: optim.plot.RunOptions
---@field bands? "confidence"|"prediction"|"both"|"none" by default both for one fit drawn to a file
---@field level? number the bands' coverage, 0.95 by default
---@field by? string|integer the predictor whose values are groups; by default a column of labels
---@field outputs? string[] labels for a curve's outputs
---@field log_x? boolean
---@field log_y? boolean
---@field dates? boolean|number label x as dates: it is in days since 1970, or since the day given

local NAME, SAMPLES = "plot.fit", 800
local SCHEMA = tables.merge(runs.SCHEMA, {
  bands = { "confidence", "prediction", "both", "none" },
  by = "string|integer?",
  outputs = "table?",
  level = "positive?",
  log_x = "boolean?",
  log_y = "boolean?",
  dates = "boolean|finite?",
})
local RESIDUAL_SHARE, MOST_INSIDE = 0.32, 4
local DATA_COLOR = "#404040"
local BANDS = {
  { interval = "prediction", color = "#e3eef7", edge_color = "#d55e00", character = "." },
  { interval = "confidence", color = "#a9cbe6", edge_color = "#56b4e9" },
}

---@param result table
---@return boolean
local function has_one_predictor(result) return type(result.xdata[1]) == "number" end

---@param result table
---@param x number[]
---@param series? integer
---@return optim.plot.Layer
local function data_layer(result, x, series)
  local x_error = rawequal(x, result.xdata) and result.xsigma or nil
  return { x = x, y = result.ydata, error = result.sigma, x_error = x_error,
    style = "points", series = series }
end

---@param layers optim.plot.Layer[]
---@param options table
---@param list optim.plot.Run[]
---@param grids optim.Vector[]
local function add_bands(layers, options, list, grids)
  local wanted = options.bands or #list == 1 and options.file and "both" or "none"
  for _, band in ipairs(BANDS) do
    local label = ("%g%% %s"):format(100 * options.level, band.interval)
    for index, run in ipairs((wanted == "both" or wanted == band.interval) and list or {}) do
      local x, fit = grids[index], run.result
      local sigma = band.interval == "prediction" and fit.sigma or nil
      sigma = sigma and predictors.interpolated(fit.xdata, sigma, x)
      local _, lower, upper =
        fit:predict(x, { interval = band.interval, level = options.level, sigma = sigma })
      -- A fit without degrees of freedom, or with an undetermined prediction, has no band.
      if Axis.extent { lower } then
        layers[#layers + 1] = {
          x = x,
          y = lower,
          upper = upper,
          style = "band",
          color = band.color,
          edge_color = band.edge_color,
          character = band.character,
          label = label,
        }
        label = nil
      end
    end
  end
end

---A band as the lines along its two edges.
---@param band optim.plot.Layer
---@return optim.plot.Layer
local function edges(band)
  local x, y = {}, {}
  for _, edge in ipairs { band.y, band.upper } do
    table.move(band.x:totable(), 1, #band.x, #x + 1, x)
    table.move(edge:totable(), 1, #edge, #y + 1, y)
    x[#x + 1], y[#y + 1] = 0 / 0, 0 / 0
  end
  return { x = x, y = y, style = "rule", color = band.edge_color, character = band.character or ":",
    label = band.label }
end

---The first fit's data, and any other's that differ, in that fit's colour.
---@param list optim.plot.Run[]
---@return optim.plot.Layer[]
local function distinct_data(list)
  local first = list[1].result
  local layers = { data_layer(first, first.xdata) }
  layers[1].color, layers[1].label = DATA_COLOR, "data"
  if list[1].is_part then layers = {} end
  for index, run in ipairs(list) do
    local x, y = run.result.xdata, run.result.ydata
    if run.is_part or index > 1 and (#y ~= #first.ydata
      or (y - first.ydata):norm() + (x - first.xdata):norm() > 0) then
      layers[#layers + 1] = data_layer(run.result, x, index)
    end
  end
  return layers
end

---@param options table
---@param list optim.plot.Run[]
---@return optim.plot.Layer[]
local function curve_layers(options, list)
  local data = distinct_data(list)
  local low, high = Axis.extent(tables.map(data, function(layer) return layer.x end), options.log_x)
  if not low then check.fail(NAME, "option 'log_x' needs some positive x") end
  local axis = Axis.new(NAME, {}, options.xrange or { low, high }, options.log_x)
  local x = core.vector(tables.generate(SAMPLES + 1, function(i) return axis:at((i - 1) / SAMPLES) end))
  if not (options.xrange or options.yrange) then
    -- A pole of the model, or a very wide band, must not flatten the data.
    local _, y = panel.axes { name = NAME, layers = data, log_y = options.log_y }
    options.y_limits = { y:at(-0.5), y:at(1.5) }
  end

  local layers, bands = {}, {}
  local grids = tables.map(list, function(run) return run.grid and run.grid(x) or x end)
  add_bands(bands, options, list, grids)
  local curves = tables.map(
    list,
    function(run, index)
      local at = grids[index]
      return { x = at, y = run.result:predict(at), style = "line", series = index, label = run.label }
    end
  )
  -- A character hides what is under it, so in text the data go on top. A cloud of data would hide everything.
  local order = #tables.filter(data, thin.is_long) > 0 and { data, tables.map(bands, edges), curves }
    or options.file and { bands, data, curves }
    or { bands, curves, data }
  for _, group in ipairs(order) do table.move(group, 1, #group, #layers + 1, layers) end
  return layers
end

---With several predictors there is no curve: the data are drawn against the fitted values.
---@param list optim.plot.Run[]
---@param positions number[][]
---@return optim.plot.Layer[]
local function agreement_layers(list, positions)
  local diagonal = { Axis.extent(positions) }
  local layers = { { x = diagonal, y = diagonal, style = "rule", color = DATA_COLOR } }
  for index, run in ipairs(list) do
    local layer = data_layer(run.result, positions[index], index)
    layer.label = #list > 1 and run.label or nil
    layers[#layers + 1] = layer
  end
  return layers
end

---@param result table
---@return string
local function residual_label(result)
  if result.loss == "poisson" then return "dev. residual" end
  if result.xsigma then return "distance / σ" end
  return result.data_covariance and "whitened" or result.sigma and "residual / σ" or "residual"
end

---@param options table
---@param list optim.plot.Run[]
---@param positions number[][]
---@return optim.plot.Panel
local function residual_panel(options, list, positions)
  local layers, largest = { { x = options.xrange, y = { 0, 0 }, style = "rule", color = "#888888" } }, 0
  for index, run in ipairs(list) do
    local y = -run.result.residuals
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
    dates = options.dates,
    xrange = options.xrange,
    yrange = { -1.15 * largest, 1.15 * largest },
    y_step = largest // unit * unit,
    xlabel = options.xlabel,
    ylabel = residual_label(list[1].result),
  }
end

---@param list optim.plot.Run[]
---@return optim.plot.Layer[]
local function implicit_layers(list)
  local layers = {}
  for index, run in ipairs(list) do
    local x, y = implicit.curve(NAME, run.result)
    layers[#layers + 1] = { x = x, y = y, style = "line", series = index, label = run.label }
    x, y = implicit.points(run.result)
    layers[#layers + 1] =
      { x = x, y = y, style = "points", color = DATA_COLOR, label = index == 1 and "data" or nil }
  end
  return layers
end

---Adds the layers to `options`, which becomes the upper panel, and returns the lower one.
---@param options table
---@param list optim.plot.Run[]
---@return optim.plot.Panel
local function make_panels(options, list)
  local function all(test)
    return #tables.filter(list, function(run) return test(run.result) end) == #list
  end
  local function each(read)
    return tables.map(list, function(run) return read(run.result) end)
  end
  options.ylabel = options.ylabel or "y"
  if all(implicit.points) then
    options.layers, options.equal_scales, options.xlabel =
      implicit_layers(list), true, options.xlabel or "x"
    options.legend = options.legend or #list == 1 and "none" or "outside"
    local rows = each(function(result) return tables.range(#result.ydata) end)
    local axis = Axis.new(NAME, rows)
    return residual_panel({ xrange = { axis.low, axis.high }, xlabel = "point" }, list, rows)
  end

  local is_curve = all(has_one_predictor)
  options.dates = is_curve and options.dates
  local positions = each(function(result) return is_curve and result.xdata or result:predict() end)
  options.layers = is_curve and curve_layers(options, list) or agreement_layers(list, positions)
  local x = panel.axes(options)
  options.xrange, options.xlabel = { x.low, x.high }, options.xlabel or is_curve and "x" or "fitted y"
  local residuals = residual_panel(options, list, positions)
  options.xlabel, options.shares_x = nil, true
  return residuals
end

---Data with the fitted curve and its bands, above the residuals (data minus fit).
---@param given optim.plot.FitOptions
---@return string file_or_text
return function(given)
  local options = figure.options(NAME, given, SCHEMA)
  options.level = options.level or 0.95
  if options.level >= 1 then check.fail(NAME, "option 'level' must be below 1, such as 0.95") end
  local list = runs.read(options)
  for index, run in ipairs(list) do
    if not run.result.xdata then check.fail(NAME, "result %d must come from curve_fit", index) end
    if not run.is_named then run.label = #list == 1 and "fit" or "fit " .. index end
  end
  list = split_series(list, options)
  options.legend = options.legend or #list > MOST_INSIDE and "outside" or nil
  options.height_share = 1 - RESIDUAL_SHARE
  local residuals = make_panels(options, list)
  residuals.characters = panel.characters(options, not options.file)

  local script = figure.begin(options)
  -- Fixed margins keep the two panels in line.
  script:add("set multiplot; set lmargin 11; set rmargin %s", options.legend == "outside" and 24 or 3)
  script:add("set origin 0,%s; set size 1,%s", RESIDUAL_SHARE, options.height_share)
  if options.shares_x then script:add "set bmargin 0.5" end
  panel.draw(script, options)
  script:add("set origin 0,0; set size noratio 1,%s; set tmargin 0.3; unset bmargin", RESIDUAL_SHARE)
  panel.draw(script, residuals)
  script:add "unset multiplot"
  return figure.finish(options, script)
end
