-- Refuses the allocations of each solve in turn. Lua asks again after collecting garbage, so two
-- refusals are one failure, after which memory is there again; with no end of them it never is.
-- luacheck: read globals pcall_short_of_memory
local optim = require "optim"
local solves = require "spec.hardening.hosted.solves"

-- A run's first allocations are all tried; beyond them, the gaps grow.
local EVERY_ONE = os.getenv "OPTIM_MISUSE_ALL" and 2000 or 64

-- Inside another call of the engine, a solve finds no workspace left over from the one before.
local function with_cold_workspace(action)
  local done = false
  optim.gradient(function()
    if not done then action() end
    done = true
    return 0
  end, 1, { compile = false })
end

for name, solve in pairs(solves) do
  local expected = solve()
  for _, refused in ipairs { 2, math.maxinteger } do
    local allowed, failures, starved = 0, 0, true
    while starved do
      with_cold_workspace(function()
        local ok, outcome
        starved, ok, outcome = pcall_short_of_memory(allowed, refused, solve)
        local context = ("%s after %d allocations: %s"):format(name, allowed, outcome)
        assert(ok and math.abs(outcome - expected) <= 1e-6 or tostring(outcome):find "memory", context)
        if not ok then failures = failures + 1 end
      end)
      allowed = allowed + 1 + math.max(allowed - EVERY_ONE, 0) // 4
    end
    assert(failures > 0, name)
  end
  assert(solve() == expected, name .. " has changed")
end
print "survived"
