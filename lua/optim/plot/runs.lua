-- The `result`, `results` and `labels` options, which several kinds of plot share.
local check = require "optim.internal.check"
local tables = require "optim.internal.tables"

local runs = {}

runs.SCHEMA = { result = "table?", results = "table?", labels = "table?" }

---@class optim.plot.Run
---@field result table
---@field label string
---@field is_named boolean
---@field is_part? boolean one output or group of a fit
---@field grid? fun(fine: optim.Vector): optim.Vector the x at which it can be drawn, if not at any

---@class optim.plot.RunOptions: optim.plot.Options
---@field result? table one solver result
---@field results? table a list of results, or a table of them by label
---@field labels? string[] one for each result; by default the methods' names

---@param options table from `figure.options`
---@param is_optional? boolean
---@return optim.plot.Run[]
function runs.read(options, is_optional)
  local name, given = options.name, options.results or { options.result }
  if options.result and options.results then check.fail(name, "give 'result' or 'results', not both") end
  if type(given.status) == "string" then given = { given } end
  local results, names = check.list_or_named(name, "option 'results'", given)
  local labels = options.labels or names
  if #results == 0 and not is_optional then check.fail(name, "option 'result' or 'results' is required") end
  if labels and #labels ~= #results then
    check.fail(name, "option 'labels' has %d entries for %d results", #labels, #results)
  end
  return tables.map(results, function(result, i)
    if type(result) ~= "table" or result.x == nil or type(result.status) ~= "string" then
      local hint = type(result) == "table" and result.joint and "; give its field 'joint'" or ""
      check.fail(name, "result %d must come from a solver, got %s%s", i, check.describe(result), hint)
    end
    local label = labels and check.value(name, "each label", labels[i], "string") or tostring(result.method)
    return { result = result, label = label, is_named = labels ~= nil }
  end)
end

return runs
