-- `plot.convergence`: a measure of each run against the iteration.
local check = require "optim.internal.check"
local figure = require "optim.plot.figure"
local history = require "optim.internal.history"
local panel = require "optim.plot.panel"
local runs = require "optim.plot.runs"
local tables = require "optim.internal.tables"

---@class optim.plot.ConvergenceOptions: optim.plot.RunOptions
---@field quantity? "grad_norm"|"f"|"error"|"step" by default "error" if `solution` is given, else "grad_norm"
---@field solution? any the point from which "error" is measured; by default each run's own end
---@field f_min? number subtracted from "f"; by default 0, or the least f seen if that is negative
---@field log_x? boolean by default, if one run is over 30 times as long as another

local NAME, UNEVEN = "plot.convergence", 30
local LABELS = { grad_norm = "‖∇f‖", f = "f", error = "‖x − x*‖", step = "step size t" }
local SCHEMA = tables.merge(runs.SCHEMA, {
  quantity = tables.sorted_keys(LABELS),
  solution = "number|list?",
  f_min = "finite?",
  log_x = "boolean?",
})

---@param result table
---@param quantity string
---@param options table
---@return number[]
local function measure(result, quantity, options)
  if quantity == "error" then
    local errors = history.distances(NAME, result, options.solution or result.x)
    -- The last distance from a run's own end is zero by construction, and says nothing.
    if not options.solution then errors[#errors] = nil end
    return errors
  end
  return tables.map(history.of(NAME, result)[quantity], function(value, row)
    if quantity == "step" and row == 1 then return 0 / 0 end
    return quantity == "f" and value - options.f_min or value
  end)
end

---A measure of each run against the iteration, on a log axis. An exact zero is drawn on the bottom edge.
---@param given optim.plot.ConvergenceOptions
---@return string file_or_text
return function(given)
  local options = figure.options(NAME, given, SCHEMA)
  local quantity = options.quantity or options.solution and "error" or options.f_min and "f"
  local list, shortest, longest, least_f = runs.read(options), math.huge, 0, 0
  for _, run in ipairs(list) do
    local f = history.of(NAME, run.result).f
    shortest, longest, least_f = math.min(shortest, #f), math.max(longest, #f), math.min(least_f, f[#f])
    -- A method that uses only values has no gradient to show.
    local norms = run.result.history.grad_norm
    if not quantity and norms and norms[1] ~= norms[1] then quantity = "f" end
  end
  quantity = quantity or "grad_norm"
  options.f_min = options.f_min or least_f
  if options.log_x == nil then options.log_x = longest > UNEVEN * shortest end
  if options.solution and quantity ~= "error" then
    check.fail(NAME, "option 'solution' applies only to quantity = 'error'")
  end

  local first = options.log_x and 1 or 0
  options.layers = tables.map(list, function(run, index)
    local y = measure(run.result, quantity, options)
    local x = tables.generate(#y, function(row) return row - 1 + first end)
    return { x = x, y = y, label = run.label, series = index, style = "line_points" }
  end)
  options.log_y, options.whole_x = true, true
  options.xlabel = options.xlabel or options.log_x and "iteration + 1" or "iteration"
  options.ylabel = options.ylabel
    or quantity == "f" and options.f_min ~= 0 and "f − f*"
    or LABELS[quantity]

  local _, axis = panel.axes(options)
  options.yrange = { axis.low, axis.high }
  for _, layer in ipairs(options.layers) do
    layer.y = tables.map(layer.y, function(value) return value == 0 and axis:at(1e-9) or value end)
  end
  return figure.single(options)
end
