-- Calls every public function with wrong types, shapes, NaN, infinities, and empty and huge sizes.
local files = require "spec.support.files"
local process = require "spec.support.process"

local function run(script, arguments)
  local scratch <close> = files.scratch()
  local outcome = process.optlua({ files.absolute ("spec/hardening/misuse/" .. script),
    table.unpack(arguments) },
    { directory = scratch.path, timeout = 600 })
  assert.equal("", outcome.stderr)
  assert.equal(0, outcome.status, "the last call was " .. outcome.stdout:sub(-80))
end

describe("bad arguments get an error that names them, at the caller's line,", function()
  it("from solvers, arrays and everything else that runs in this process",
    function() run("main.lua", { "quick" }) end)

  -- A seeded share of these is tried, or all of them with OPTIM_MISUSE_ALL=1.
  it("from what starts other processes", function()
    run("main.lua", { "slow", os.getenv "OPTIM_MISUSE_ALL" and 1 or 0.03 })
  end)
end)

describe("random mixtures give a result or a clear error,", function()
  it("of the solvers' features", function() run("mixtures.lua", { 400 }) end)
  it("of optfit's flags", function() run("optfit_flags.lua", { 400 }) end)
end)
