-- `--by`: a fit for each group of rows or, with `--shared`, one joint fit of them all.
local optim = require "optim"
local data_sets = require "optim.internal.data_sets"
local fail = require "optim.optfit.fail"
local tables = require "optim.internal.tables"

local groups = {}

---@class optim.optfit.Group
---@field label string
---@field rows integer[]
---@field result? optim.Result its own fit, unless parameters are shared
---@field params table<string, number>
---@field stderr table<string, number>
---@field rss number

---@class optim.optfit.Groups
---@field [integer] optim.optfit.Group in the order of their first rows
---@field names string[] of one group's parameters
---@field labels string[]
---@field results optim.Result[] the joint fit, or one for each group
---@field shared? string[]
---@field joint? optim.Result
---@field dropped integer
---@field warnings string[]

local DATA = { "xdata", "ydata", "sigma", "xsigma" }

-- Applies `transform` to each column within a data option.
local function map_columns(value, transform)
  if type(value) == "userdata" then return transform(value) end
  return type(value) == "table" and tables.map(value, function(part) return map_columns(part, transform) end)
    or value
end

local function incomplete_rows(options)
  local incomplete = {}
  for _, name in ipairs(DATA) do
    map_columns(options[name], function(column)
      for row, value in ipairs(column) do incomplete[row] = value ~= value or incomplete[row] end
      return column
    end)
  end
  return incomplete
end

local function warn_of_labels(warnings, labels, fitted)
  local seen, by_spelling = { [""] = true }, {}
  for _, label in ipairs(labels) do
    if not seen[label] then
      local spelling = label:lower():gsub("%s", ""):gsub("\u{A0}", "")
      local twin = by_spelling[spelling]
      warnings[#warnings + 1] = not fitted[label] and ("group '%s' has no complete row"):format(label)
        or twin and ("'%s' and '%s' are fitted as different groups"):format(twin, label)
        or #fitted[label].rows == 1 and ("group '%s' has only one row"):format(label) or nil
      seen[label], by_spelling[spelling] = true, twin or label
    end
  end
end

local function split(problem)
  local list, by_label = { dropped = 0, warnings = {} }, {}
  local incomplete, unlabelled = incomplete_rows(problem.options), 0
  for row, label in ipairs(problem.labels) do
    if label == "" and not incomplete[row] then unlabelled = unlabelled + 1 end
    if label == "" or incomplete[row] then
      list.dropped = list.dropped + 1
    else
      if not by_label[label] then
        by_label[label] = { label = label, rows = {} }
        list[#list + 1] = by_label[label]
      end
      table.insert(by_label[label].rows, row)
    end
  end
  if #list == 0 then fail("--by: no complete row has a value in column %s", problem.by) end
  if unlabelled > 0 then
    list.warnings[1] = ("no value in column %s leaves out %d of the rows"):format(problem.by, unlabelled)
  end
  warn_of_labels(list.warnings, problem.labels, by_label)
  return list
end

local function data_of(options, group)
  local data = {}
  for _, name in ipairs(DATA) do
    data[name] = map_columns(options[name], function(column)
      return optim.vector(tables.map(group.rows, function(row) return column[row] end))
    end)
  end
  return data
end

-- So that a complaint about the data has the number of the row in the file's table.
local function check_data(options)
  local idle = { model = function() return 1 end, p0 = 1, max_iter = 0, gtol = 1, missing = "drop" }
  for _, name in ipairs(DATA) do idle[name] = options[name] end
  optim.curve_fit(tables.merge(idle, { loss = options.loss == "poisson" and options.loss or nil }))
end

local function fail_in(group, problem)
  error((tostring(problem):gsub("curve_fit: ", function(origin)
    return ("%sin group '%s', "):format(origin, group.label)
  end, 1)), 0)
end

local function fit_each(list, options)
  for _, group in ipairs(list) do
    local ok, result = pcall(optim.curve_fit, tables.merge(options, data_of(options, group)))
    if not ok then fail_in(group, result) end
    group.result, group.rss = result, result.rss
    group.params, group.stderr = result.params, result.stderr or {}
    list.names = result.names
  end
end

local function fit_together(list, options, shared)
  local all = tables.merge(options, { shared = shared })
  local data = tables.map(list, function(group) return data_of(options, group) end)
  for _, name in ipairs(DATA) do
    if options[name] and type(options[name]) ~= "number" then
      all[name] = tables.map(data, function(own) return own[name] end)
    end
  end
  local ok, fits = pcall(data_sets.fit, all)
  if not ok then
    error((tostring(fits):gsub("fit_many: ", "curve_fit: "):gsub("in data set (%d+)", function(k)
      return ("in group '%s'"):format(list[tonumber(k)].label)
    end, 1)), 0)
  end
  for k, group in ipairs(list) do
    group.params, group.stderr, group.rss = {}, {}, fits.rss[k]
    for j, name in ipairs(fits.names) do
      group.params[name], group.stderr[name] = fits.params[k][j], fits.stderr[k][j]
    end
  end
  list.names, list.shared, list.joint = fits.names, shared, fits.joint
  list.joint.dropped = list.dropped > 0 and list.dropped or nil
  list.joint.model.labels = list.labels
end

---@param problem optim.optfit.Problem
---@param shared? string[]
---@return optim.optfit.Groups
function groups.fit(problem, shared)
  check_data(problem.options)
  local list = split(problem)
  local fit_all = shared and fit_together or fit_each
  list.labels = tables.map(list, function(group) return group.label end)
  fit_all(list, problem.options, shared)
  list.results = list.joint and { list.joint } or tables.map(list, function(group) return group.result end)
  return list
end

return groups
