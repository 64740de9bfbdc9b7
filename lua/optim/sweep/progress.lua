-- The line on standard error that shows how far a long sweep has come.
local core = require "optim.core"

local QUIET_SECONDS, REDRAW_SECONDS, LOG_SECONDS = 0.5, 0.1, 2

---@class (private) optim.sweep.Progress
---@field began number
---@field due number
---@field on_terminal boolean
---@field drawn boolean?
local Progress = {}
Progress.__index = Progress

---@param wanted boolean? by default, only on a terminal
---@return optim.sweep.Progress
function Progress.new(wanted)
  local on_terminal, now = core.on_terminal(), core.clock()
  if wanted == nil then wanted = on_terminal end
  local due = wanted and now + QUIET_SECONDS or math.huge
  return setmetatable({ began = now, due = due, on_terminal = on_terminal }, Progress)
end

local function duration(seconds)
  if seconds < 100 then return ("%.0f s"):format(seconds) end
  return seconds < 6000 and ("%.0f min"):format(seconds / 60) or ("%.1f h"):format(seconds / 3600)
end

---@param ledger optim.sweep.Ledger
function Progress:update(ledger)
  local now = core.clock()
  if now < self.due then return end
  local line = ("sweep: %d of %d cases"):format(ledger.finished, ledger.count)
  if #ledger.failures > 0 then line = ("%s, %d failed"):format(line, #ledger.failures) end
  if ledger.finished > 0 then
    local left = (now - self.began) * (ledger.count / ledger.finished - 1)
    line = ("%s, about %s left"):format(line, duration(left))
  end
  io.stderr:write(self.on_terminal and line .. "\27[K\r" or line .. "\n")
  self.due, self.drawn = now + (self.on_terminal and REDRAW_SECONDS or LOG_SECONDS), true
end

function Progress:__close()
  if self.drawn and self.on_terminal then io.stderr:write "\r\27[K" end
end

return Progress
