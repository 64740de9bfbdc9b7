-- `optim.sweep`: a function of each case, in worker processes.
local Ledger = require "optim.sweep.ledger"
local Progress = require "optim.sweep.progress"
local check = require "optim.internal.check"
local cluster = require "optim.sweep.cluster"
local core = require "optim.core"
local workers = require "optim.sweep.workers"

---@class optim.SweepSettings
---@field seed integer? with a case's position, decides its random numbers; 0 by default
---@field time_limit number? seconds of wall-clock time for each case
---@field workers integer? processes at once, on each MPI rank; `optim.threads()` by default
---@field progress boolean? by default, shown only on a terminal

---@class optim.SweepOptions: optim.SweepSettings
---@field cases any[]|optim.Vector|optim.Matrix
---@field run fun(case: any): any
---@field isolate boolean? a new process for every case, so that none sees what another has changed

---@class optim.SweepResults
---@field [integer] any|optim.SweepFailure what each case returned, or its failure
---@field failures optim.SweepFailure[]

local OPTIONS = {
  cases = "list",
  run = "function",
  seed = "integer?",
  time_limit = "positive?",
  workers = "count?",
  isolate = "boolean?",
  progress = "boolean?",
}

-- The longest waits for a local worker. Under MPI, other ranks' requests go unanswered meanwhile.
local LOCAL_MILLISECONDS, CLUSTER_MILLISECONDS = 100, 1

local function read_job(options)
  local job = check.options("sweep", options, OPTIONS)
  if type(job.cases) == "table" then
    local count = #job.cases
    for key in pairs(job.cases) do
      if math.type(key) ~= "integer" or key < 1 or key > count then
        check.fail("sweep", "option 'cases' must be a list, but has a value at key %s", check.describe(key))
      end
    end
  end
  -- Inside a case the default follows that case's own random numbers, so that outer cases differ.
  job.seed = math.tointeger(job.seed) or workers.inside and math.random(0) or 0
  return job
end

---Runs `run(case)` for every case, on all cores and all MPI ranks.
---@param options optim.SweepOptions
---@return optim.SweepResults results in the order of `cases`
local function sweep(options)
  local job = read_job(options)
  local ledger = Ledger.new(job)
  local progress <close> = Progress.new(job.progress)
  local crew <close> = cluster.enlist(ledger)

  local function exchange(outcomes, load)
    ledger:record(outcomes)
    if crew then crew:answer_requests() end
    progress:update(ledger)
    if ledger.finished == ledger.count then return end
    if crew then return crew:assign(load) end
    return ledger:assign(ledger.count, load.pending)
  end

  local count = crew and crew.workers or job.workers or core.threads()
  workers.run(job, count, exchange, crew and CLUSTER_MILLISECONDS or LOCAL_MILLISECONDS)
  return ledger:close()
end

return sweep
