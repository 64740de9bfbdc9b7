-- What a sweep gains over a loop. The cases are small solves, which use no threads of their own.
local machine = require "scripts.bench.harness.machine"
local optim = require "optim"
local tables = require "optim.internal.tables"

local NAME, CASES = "sweep/descents", 400

local function rosenbrock(x) return 100 * (x[2] - x[1] ^ 2) ^ 2 + (1 - x[1]) ^ 2 end

local function descend(start)
  return optim.minimize { f = rosenbrock, x0 = start, method = "gradient", gtol = 1e-5 }
end

local function iterations(results)
  return tables.map(results, function(result) return result.iterations end)
end

local function judge(counts) return counts:sum(), ("%d iterations"):format(counts:sum()) end

---@type BenchCase[]
return {
  {
    name = NAME,
    title = ("The gradient method on Rosenbrock's function from %d starts."):format(CASES),
    data = function()
      return {
        tables.merge(tables.generate(2 * CASES, function() return 4 * math.random() - 2 end), { cols = 2 }),
      }
    end,
    judge = judge,
    sides = {
      {
        name = "optlua",
        solve = function(data) return optim.sweep { cases = data[1], run = descend } end,
        answer = iterations,
        target = "1.7× on two cores",
      },
      -- With a command of its own, it counts as the peer.
      {
        name = "Lua loop",
        solve = function(data) return tables.map(data[1], descend) end,
        answer = iterations,
        command = machine.quote(machine.build .. "/optlua") .. " scripts/bench/side.lua",
        arguments = { NAME, "Lua loop" },
        serial = true,
      },
    },
  },
}
