-- Splits a fit into the series that `plot.fit` draws: one for each output, and for each group of rows.
-- Each passes for the fit of a row model with one output.
local check = require "optim.internal.check"
local core = require "optim.core"
local predictors = require "optim.internal.predictors"
local tables = require "optim.internal.tables"

local NAME = "plot.fit"
-- With this many rows a curve looks smooth at the data's own x.
local DENSE_ROWS = 200
-- Two evaluations of a curve are the same within this share of its range.
local AGREEMENT = 1e-3

local function pick(list, rows) return core.vector(tables.pick(list, rows)) end

local function ascending(rows, x)
  local order, values = table.move(rows, 1, #rows, 1, {}), x:totable()
  for k = 2, #order do
    if values[order[k]] < values[order[k - 1]] then
      table.sort(order, function(a, b) return values[a] < values[b] end)
      break
    end
  end
  return order
end

local function output_of(values, output)
  return output and values and values:col(output) or values
end

-- The key of the predictor that holds the groups, and of the one other predictor.
local function find_groups(xdata, by)
  local keys = predictors.keys(xdata)
  for i, key in ipairs(#keys == 2 and keys or {}) do
    local other = keys[3 - i]
    local chosen = key == by or by == nil and type(xdata[key][1]) == "string"
    if chosen and type(xdata[other][1]) == "number" then return key, other end
  end
  if by then check.fail(NAME, "option 'by' must name one of two predictors, got %s", check.describe(by)) end
end

---@class (private) optim.plot.Group
---@field label string?
---@field rows integer[]
---@field x any the rows' predictors, without the group
---@field xsigma? optim.Vector
---@field whole fun(x: any): any gives other such predictors the form of `xdata`

---@return optim.plot.Group[]
local function groups_of(result, by)
  local xdata, all = result.xdata, tables.range(#result.ydata)
  -- The joint model of `fit_many` knows which predictor numbers its data sets.
  local joint = type(result.model) == "table" and result.model or {}
  by = by or joint.groups
  local key, other = find_groups(xdata, by)
  if not key then
    return { { rows = all, x = xdata, xsigma = result.xsigma, whole = function(x) return x end } }
  end
  local groups, by_value = {}, {}
  for i, value in ipairs(xdata[key]) do
    if not by_value[value] then
      by_value[value] = {
        label = type(value) == "string" and value or (joint.labels or {})[value]
          or ("%s %g"):format(key, value),
        rows = {},
        x = xdata[other],
        xsigma = result.xsigma and result.xsigma[other] or nil,
        whole = function(x) return { [other] = x, [key] = value } end,
      }
      groups[#groups + 1] = by_value[value]
    end
    table.insert(by_value[value].rows, i)
  end
  return groups
end

-- A curve may depend on its whole grid, as a convolution does. It is drawn on a finer one only if that
-- leaves its values at the data as they were.
local function finer_grid(view, own, fitted, fine)
  if #own >= DENSE_ROWS then return nil end
  local x = tables.filter(fine, function(value) return value > own[1] and value < own[#own] end)
  table.sort(table.move(own, 1, #own, #x + 1, x))
  local ok, y = pcall(view.predict, view, x)
  if not ok then return nil end
  local at = {}
  for i, value in ipairs(x) do at[value] = y[i] end
  local change = pick(at, own) - fitted
  return core.math.abs(change):max() <= AGREEMENT * (fitted:max() - fitted:min()) and core.vector(x) or nil
end

---@param result table
---@param predicted optim.Vector|optim.Matrix at the data
---@param group optim.plot.Group
---@param output integer?
---@return optim.plot.Run
local function make_series(result, predicted, group, output)
  local y, sigma = output_of(result.ydata, output), output_of(result.sigma, output)
  local rows = tables.filter(group.rows, function(i) return y[i] == y[i] end)
  local is_line = type(group.x[1]) == "number"
  local fitted = output_of(predicted, output)
  local view = {
    xdata = is_line and pick(group.x, rows) or {},
    ydata = pick(y, rows),
    sigma = sigma and pick(sigma, rows),
    xsigma = is_line and group.xsigma and pick(group.xsigma, rows) or nil,
  }
  -- A curve's own residuals run through its outputs, and leave out what is missing.
  if output or #result.residuals ~= #y then
    view.residuals = (pick(fitted, rows) - view.ydata) / (view.sigma or 1)
  else
    view.residuals = pick(result.residuals, rows)
    view.loss, view.data_covariance = result.loss, result.data_covariance
  end
  local order = is_line and result.curve and ascending(group.rows, group.x)
  local own = order and pick(group.x, order)

  function view.predict(_, x, options)
    if x == nil then return pick(fitted, rows) end
    local at_data = rawequal(x, own)
    if at_data and options then options = { interval = options.interval, level = options.level } end
    return table.unpack(tables.map({ result:predict(not at_data and group.whole(x) or nil, options) },
      function(values)
        values = output_of(values, output)
        return at_data and pick(values, order) or values
      end))
  end

  local function grid(fine) return finer_grid(view, own, pick(fitted, order), fine) or own end
  return { result = view, grid = result.curve and grid }
end

---@param list optim.plot.Run[]
---@param options {by: string|integer?, outputs: string[]?}
---@return optim.plot.Run[]
return function(list, options)
  local all, by, output_names = {}, options.by, options.outputs or {}
  for _, run in ipairs(list) do
    local result = run.result
    local groups = (result.curve or type(result.xdata) == "table" or by) and groups_of(result, by)
    local outputs = core.is_matrix(result.ydata) and #result.ydata[1] or nil
    if not (result.curve or groups and groups[1].label) then groups, all[#all + 1] = {}, run end
    local predicted = groups[1] and result:predict()
    for _, group in ipairs(groups) do
      for output = 1, outputs or 1 do
        local series, names = make_series(result, predicted, group, outputs and output), { group.label }
        names[#names + 1] = outputs and tostring(output_names[output] or "output " .. output)
        series.is_part = #names > 0
        if #names == 0 or run.is_named or #list > 1 then table.insert(names, 1, run.label) end
        series.label = table.concat(names, ", ")
        if #series.result.ydata > 0 then all[#all + 1] = series end
      end
    end
  end
  return all
end
