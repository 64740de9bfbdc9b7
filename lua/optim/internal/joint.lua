-- Several data sets as one problem for `curve_fit`. Their rows are stacked, with a predictor that
-- numbers them, and each parameter that is not shared becomes a vector with an entry for each set.
local check = require "optim.internal.check"
local core = require "optim.core"
local points = require "optim.internal.points"
local predictors = require "optim.internal.predictors"
local tables = require "optim.internal.tables"

local joint = {}

local function describe(xdata)
  local keys = predictors.keys(xdata)
  return #keys == 0 and "one predictor" or "the predictors " .. table.concat(keys, ", ")
end

-- The columns that `read` takes from the sets, end to end.
local function stacked(sets, read)
  local all = {}
  for k, set in ipairs(sets) do
    local column = read(set, k)
    if type(column) ~= "table" then column = column:totable() end
    table.move(column, 1, #column, #all + 1, all)
  end
  return type(all[1]) == "string" and all or core.vector(all)
end

-- The same for a field in the form of `xdata`, as a table of columns.
local function stacked_by_predictor(sets, field)
  local columns, keys = {}, predictors.keys(sets[1].xdata)
  if #keys == 0 then return { x = stacked(sets, function(set) return set[field] end) } end
  for _, key in ipairs(keys) do
    columns[key] = #tables.filter(sets, function(set) return set[field][key] end) > 0
      and stacked(sets, function(set) return set[field][key] or core.zeros(#set.ydata) end)
  end
  return columns
end

---The data options of the joint fit, and the key of the predictor that numbers the sets.
---@param sets table[] each with its data as a result of `curve_fit` shows them
---@return table options
---@return string|integer set_key
function joint.data(sets)
  local first = sets[1]
  for k, set in ipairs(sets) do
    if describe(set.xdata) ~= describe(first.xdata) then
      check.fail("fit_many", "the xdata of data set %d has %s, but the first has %s", k, describe(set.xdata),
        describe(first.xdata))
    end
  end
  local xdata = stacked_by_predictor(sets, "xdata")
  local xsigma = first.xsigma and stacked_by_predictor(sets, "xsigma")
  local set_key = #xdata > 0 and #xdata + 1 or "set"
  while xdata[set_key] do set_key = "data_" .. set_key end
  xdata[set_key] = stacked(sets, function(set, k) return core.zeros(#set.ydata) + k end)
  if xsigma then xsigma[set_key] = false end
  return {
    xdata = xdata, xsigma = xsigma,
    ydata = stacked(sets, function(set) return set.ydata end),
    sigma = first.sigma and stacked(sets, function(set) return set.sigma end),
  }, set_key
end

---The joint start, and for each set the positions of its parameters among the joint ones.
---@param sample any one set's parameters
---@param starts number[][] each set's entries
---@param is_shared boolean[] by position
---@return any p0
---@return optim.Matrix entries
function joint.start(sample, starts, is_shared)
  local values, entries, count = {}, core.zeros(#starts, #is_shared), 0
  for i, shared in ipairs(is_shared) do
    local column = tables.map(starts, function(start) return start[i] end)
    values[i] = shared and column[1] or core.vector(column)
    for k = 1, #starts do entries[k][i] = count + (shared and 1 or k) end
    count = count + (shared and 1 or #starts)
  end
  return points.fill(sample, values, true), entries
end

-- A function that takes one set's parameters from the joint ones. `flags` is true where they are shared.
local function picker(sample, flags)
  if flags == true then return function(p) return p end end
  if flags == false then return function(p, set) return p[set] end end
  local keys = tables.sorted_keys(flags)
  local parts = tables.map(keys, function(key) return picker(sample[key], flags[key]) end)
  local make = core.is_matrix(sample) and core.matrix or core.is_array(sample) and core.vector
  return function(p, set)
    local own = {}
    for i = 1, #keys do own[keys[i]] = parts[i](p[keys[i]], set) end
    return make and make(own) or own
  end
end

---The row model of the joint fit. Its `_layout` lets src/bind/api/least_squares/data_sets.c run each set
---by itself, which keeps the work linear in their number.
---@param layout {model: function, jacobian: function?, p0: any, entries: optim.Matrix}
---@param is_shared boolean[]
---@param xdata any of one set
---@param set_key string|integer
---@return table
function joint.model(layout, is_shared, xdata, set_key)
  local model, own = layout.model, picker(layout.p0, points.fill(layout.p0, is_shared, true))
  local count, keys, row = #layout.entries, predictors.keys(xdata), {}
  for _, key in ipairs(keys) do row[key] = 0 end
  local set_column = 1 + #tables.filter(keys, function(key) return key < set_key end)
  local is_number, is_vector = #keys == 0, type(set_key) == "number"
  local function call(_, x, p)
    local set = x[set_key]
    if set < 1 or set > count then
      check.fail("fit_many", "the data sets are numbered from 1 to %d", count)
    end
    return model(is_number and x.x or is_vector and x:slice(1, set_key - 1) or x, own(p, set))
  end
  return setmetatable({ groups = #keys <= 1 and type(xdata[1]) ~= "string" and set_key or nil }, {
    __call = call,
    _layout = tables.merge(layout, { row = is_number and 0 or row, set_column = set_column }),
  })
end

return joint
