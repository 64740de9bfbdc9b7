-- `plot.lines`: plain lines and points.
local check = require "optim.internal.check"
local Axis = require "optim.plot.axis"
local core = require "optim.core"
local figure = require "optim.plot.figure"
local tables = require "optim.internal.tables"

---@class optim.plot.Series
---@field x? number[] by default 1, 2, …; a function is sampled over `xrange`
---@field y? number[]|fun(x: number): number
---@field label? string
---@field style? "line"|"points"|"line_points"|"steps"

---@class optim.plot.LinesOptions: optim.plot.Options, optim.plot.Series
---@field series? optim.plot.Series[] several at once; `x` and `style` beside it apply to all
---@field log_x? boolean
---@field log_y? boolean
---@field dates? boolean|number label x as dates: it is in days since 1970, or since the day given
---@field equal_scales? boolean a unit has the same length on both axes

local NAME, SAMPLES = "plot.lines", 500
local SERIES = {
  x = "list?",
  y = "list|function?",
  label = "string?",
  style = { "line", "points", "line_points", "steps" },
}
local SCHEMA = tables.merge(SERIES, {
  series = "table?", log_x = "boolean?", log_y = "boolean?", dates = "boolean|finite?",
  equal_scales = "boolean?",
})

---@param what string
---@param values any
---@return number[]
local function numbers(what, values)
  if #values == 0 then check.fail(NAME, "%s is empty", what) end
  if core.is_array(values) and not core.is_matrix(values) then return values end
  return tables.map(values, function(value, i)
    if type(value) ~= "number" then
      check.value(NAME, ("entry %d of %s"):format(i, what), value, "number")
    end
    return value
  end)
end

---@param series optim.plot.Series
---@param index integer
---@param options table
---@return optim.plot.Layer
local function layer_of(series, index, options)
  local x, y, of = series.x or options.x, series.y, options.series and " of series " .. index or ""
  if y == nil then check.fail(NAME, "option 'y'%s is required", of) end
  x = x and numbers("'x'" .. of, x)
  if check.is_callable(y) then
    if not (x or options.xrange) then check.fail(NAME, "a function 'y'%s needs 'x' or 'xrange'", of) end
    local axis = Axis.new(NAME, {}, options.xrange, options.log_x)
    x = x or tables.generate(SAMPLES + 1, function(i) return axis:at((i - 1) / SAMPLES) end)
    y = tables.map(x, function(value) return series.y(value) end)
  end
  y = numbers("'y'" .. of, y)
  x = x or tables.range(#y)
  if #x ~= #y then check.fail(NAME, "'x'%s has %d entries but 'y' has %d", of, #x, #y) end
  local style = series.style or options.style or #x == 1 and "points" or "line"
  return { x = x, y = y, label = series.label, series = index, style = style }
end

---Plain lines or points, from data or from functions.
---@param given optim.plot.LinesOptions
---@return string file_or_text
return function(given)
  local options = figure.options(NAME, given, SCHEMA)
  if options.series and (options.y or #options.series == 0) then
    check.fail(NAME, "give either 'y' or a list of one or more 'series'")
  end
  options.layers = tables.map(
    options.series or { options },
    function(series, index)
      return layer_of(options.series and check.options(NAME, series, SERIES) or series, index, options)
    end
  )
  return figure.single(options)
end
