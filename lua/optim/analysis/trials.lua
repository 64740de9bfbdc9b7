-- What `basin` and `compare` share: a sweep of solves, and its plot.
local check = require "optim.internal.check"
local optim = require "optim"
local tables = require "optim.internal.tables"

local trials = {}

---@param own table from `solvers.split`
---@param count integer
---@param run fun(case: integer): any
---@return table results those of `optim.sweep`
function trials.sweep(own, count, run)
  local cases = tables.range(count)
  return optim.sweep { cases = cases, run = run, workers = own.workers, progress = own.progress }
end

---@param kind "basin"|"profile" a function of `optim.plot`
---@param result table
---@param options? table
---@return string file_or_text
function trials.plot(kind, result, options)
  check.value("plot." .. kind, "the options", options or {}, "table")
  return optim.plot[kind](tables.merge(options or {}, { result = result }))
end

---Raises a failed case's error as the caller's own.
---@param name string the public function
---@param failure { error: string }
function trials.raise(name, failure)
  check.fail(name, "%s", (failure.error:gsub("^[^\n]-:%d+: ([%l_]+: )", "%1")))
end

return trials
