local files = require "spec.support.files"
local optim = require "optim"
local process = require "spec.support.process"
local raises = require "spec.support.raises"

describe("the package", function()
  it("changes no global in stock Lua, even with every part loaded", function()
    local run = process.lua { "-e", [[
      local function snapshot()
        local values = {}
        for name, value in pairs(_G) do
          values[name] = value
          for key, field in pairs(type(value) == "table" and value or {}) do
            values[name .. "." .. key] = field
          end
        end
        return values
      end
      local before = snapshot()
      for _ in pairs(require "optim") do end
      for name, value in pairs(snapshot()) do
        if before[name] ~= value then print(name) end
      end]] }
    assert.same({ stdout = "", stderr = "", status = 0 }, run)
  end)

  it("has the rockspec's version", function()
    local rockspec = {}
    assert(loadfile(files.lines_of("ls *.rockspec")[1], "t", rockspec))()
    assert.equal(optim.version, rockspec.version:match "^(.*)%-%d+$")
  end)
end)

describe("optim.clock", function()
  it("counts seconds in which the process is idle", function()
    local start = optim.clock()
    os.execute "sleep 0.05"
    assert.is_true(optim.clock() - start >= 0.05)
  end)
end)

describe("optim.threads", function()
  it("starts from OPTIM_THREADS and can be set", function()
    local run = process.optlua({ "-e", "print(optim.threads(), optim.threads(5), optim.threads())" },
      { environment = { OPTIM_THREADS = "3" } })
    assert.equal("3\t5\t5\n", run.stdout)
  end)

  it("refuses a count that makes no sense", function()
    raises("must be from 1 to 256, got 0", optim.threads, 0)
    raises("must be a whole number", optim.threads, 1.5)
  end)
end)
