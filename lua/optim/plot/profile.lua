-- `plot.profile`: the performance profile of a comparison. The profiles of a fit are in intervals.lua.
local check = require "optim.internal.check"
local core = require "optim.core"
local figure = require "optim.plot.figure"
local intervals = require "optim.plot.intervals"
local tables = require "optim.internal.tables"

---@class optim.plot.ProfileOptions: optim.plot.Options
---@field result optim.Comparison|optim.Result from `optim.analysis.compare`, or one that has `profile`
---@field cost? "evaluations"|"iterations"|"seconds" for a comparison
---@field level? number of a result's intervals, 0.95 by default
---@field parameters? string|integer|(string|integer)[] those of a result to draw; all by default

local NAME = "plot.profile"
local SCHEMA = { result = "table", cost = { "evaluations", "iterations", "seconds" } }

---The performance profile of Dolan and Moré: the share of the problems that each method solves within a
---factor of the cheapest method's cost. For a fit or a likelihood, the profile of each parameter.
---@param given optim.plot.ProfileOptions
---@return string file_or_text
return function(given)
  if type(given) == "table" and getmetatable(given.result) == core.result_metatable then
    return intervals(given)
  end
  local options = figure.options(NAME, given, SCHEMA)
  local comparison, cost = options.result, options.cost or "evaluations"
  if type(comparison.ratios) ~= "function" then
    check.fail(NAME, "option 'result' must come from analysis.compare, or be a fit or a likelihood")
  end
  local widest = 2
  options.layers = tables.map(comparison:ratios(cost), function(ratios, index)
    local solved = tables.filter(ratios, function(ratio) return ratio < math.huge end)
    table.sort(solved)
    local x, y = { 1 }, { 0 }
    for count, ratio in ipairs(solved) do
      local row = ratio > x[#x] and #x + 1 or #x
      x[row], y[row], widest = ratio, count / #ratios, math.max(widest, ratio)
    end
    return { x = x, y = y, label = comparison.methods[index], series = index, style = "steps" }
  end)
  options.xrange = options.xrange or { 1, widest ^ 1.1 }
  for _, layer in ipairs(options.layers) do
    layer.x[#layer.x + 1], layer.y[#layer.y + 1] = math.max(widest, options.xrange[2]), layer.y[#layer.y]
  end
  options.log_x, options.yrange = true, options.yrange or { 0, 1.02 }
  options.xlabel = options.xlabel or cost .. ", as a multiple of the best method's"
  options.ylabel = options.ylabel or "share of problems solved"
  return figure.single(options)
end
