-- One sweep's record: which cases have been handed out, and what came of them.
local codec = require "optim.sweep.codec"
local core = require "optim.core"

---@class optim.SweepFailure
---@field status "error"|"crashed"|"timeout"
---@field error string what happened
---@field traceback string? where an error was raised
---@field index integer the case's position

local Failure = {}

---@return string
function Failure:__tostring() return ("case %d failed: %s"):format(self.index, self.error) end

---@class (private) optim.sweep.Ledger
---@field job optim.sweep.Job
---@field count integer
---@field assigned integer
---@field finished integer
---@field results any[]
---@field failures optim.SweepFailure[]
local Ledger = {}
Ledger.__index = Ledger

---@param job optim.sweep.Job
---@return optim.sweep.Ledger
function Ledger.new(job)
  local ledger = { job = job, count = #job.cases, assigned = 0, finished = 0, results = {}, failures = {} }
  return setmetatable(ledger, Ledger)
end

---The first and last index of at most `wanted` further cases, for a pool that has `pending` already.
---@param wanted integer
---@param pending integer
---@return integer, integer
function Ledger:assign(wanted, pending)
  local first, room = self.assigned + 1, math.min(wanted, core.max_pending_tasks - pending)
  self.assigned = math.min(self.count, self.assigned + math.max(room, 0))
  return first, self.assigned
end

local function describe_death(death, time_limit)
  if death.timed_out then
    return { status = "timeout", error = ("the time limit of %g s ran out"):format(time_limit) }
  end
  local cause = death.signal and "was killed by signal " .. death.signal
    or ("exited with status %d"):format(death.exit_code)
  return { status = "crashed", error = "the worker " .. cause }
end

local function interpret(outcome, time_limit)
  if type(outcome) == "table" then return describe_death(outcome, time_limit) end
  local decoded, answer = pcall(codec.decode, outcome)
  return decoded and answer or { error = "the result cannot be returned: " .. tostring(answer) }
end

---@param outcomes table<integer, optim.sweep.Outcome>
function Ledger:record(outcomes)
  for index, outcome in pairs(outcomes) do
    local answer = interpret(outcome, self.job.time_limit)
    if answer.error then
      answer.index, answer.status = index, answer.status or "error"
      self.results[index] = setmetatable(answer, Failure)
      table.insert(self.failures, answer)
    else
      self.results[index] = answer.value
    end
    self.finished = self.finished + 1
  end
end

---The list for the script. `failures` is not a key of it, so `pairs` sees only results.
---@return optim.SweepResults
function Ledger:close()
  table.sort(self.failures, function(a, b) return a.index < b.index end)
  local metatable, count = { __index = { failures = self.failures } }, self.count
  for index = 1, count do
    if self.results[index] == nil then
      metatable.__len = function() return count end
      break
    end
  end
  return setmetatable(self.results, metatable)
end

return Ledger
