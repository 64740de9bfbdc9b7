local process = require "spec.support.process"

local function hosted(states, script)
  local outcome = process.run({ process.build .. "/spec/host", states, "spec/hardening/hosted/" .. script }, {
    environment = {
      LUA_PATH_5_4 = "lua/?.lua;lua/?/init.lua;./?.lua",
      LUA_CPATH_5_4 = process.build .. "/?.so",
    },
  })
  assert.same({ 0, "" }, { outcome.status, outcome.stderr })
  return outcome.stdout
end

describe("in a host program", function()
  it("a failed allocation is an error that leaks nothing and leaves the engine usable", function()
    assert.equal("survived\n", hosted(1, "allocations.lua"))
  end)

  it("two Lua states in two threads get the answers of one alone", function()
    local alone = hosted(1, "side_by_side.lua")
    assert.matches("^%-?0x", alone)
    assert.equal(alone .. alone, hosted(2, "side_by_side.lua"))
  end)
end)
