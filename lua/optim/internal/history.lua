-- Reading the history that a solver keeps with `history = true`.
local check = require "optim.internal.check"
local core = require "optim.core"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

local history = {}

---@param name string the public function
---@param result table
---@return { x: any, f: any, grad_norm: any, step: any }
function history.of(name, result)
  return result.history or check.fail(name, "the result has no history; solve with history = true")
end

---The distance of each iterate from a point.
---@param name string the public function
---@param result table
---@param solution any
---@return number[]
function history.distances(name, result, solution)
  local path, target =
    history.of(name, result).x, core.vector((points.flatten(name, "the solution", solution)))
  if #target ~= #path[1] then
    check.fail(name, "the solution has %d entries but the iterates have %d", #target, #path[1])
  end
  return tables.map(path, function(x) return (x - target):norm() end)
end

return history
