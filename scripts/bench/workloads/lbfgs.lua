-- A large smooth problem, where the cost is in passes over long vectors.
local optim = require "optim"
local peers = require "scripts.bench.harness.peers"
local tables = require "optim.internal.tables"

local N, GTOL = 100000, 1e-6

local function rosenbrock(x)
  local odd, even = x:slice(1, N, 2), x:slice(2, N, 2)
  return (100 * (even - odd ^ 2) ^ 2 + (1 - odd) ^ 2):sum()
end

local function solve(data)
  return optim.minimize { f = rosenbrock, x0 = data[1], gtol = GTOL }
end

-- Every answer that meets the tolerance is as good as any other.
local function judge(x)
  local squares = 0
  for i = 1, N, 2 do
    local valley = x[i + 1] - x[i] ^ 2
    squares = squares + (400 * x[i] * valley + 2 * (1 - x[i])) ^ 2 + (200 * valley) ^ 2
  end
  return math.max(math.sqrt(squares), GTOL), ("‖g‖ %.1e"):format(math.sqrt(squares))
end

---@type BenchCase[]
return {
  {
    name = "lbfgs/rosenbrock",
    title = "The extended Rosenbrock function of 100,000 variables, to ‖g‖ ≤ 1e-6.",
    data = function()
      return { tables.generate(N, function(i) return i % 2 == 1 and -1.2 or 1 end) }
    end,
    judge = judge,
    sides = {
      { name = "optlua", solve = solve, answer = function(result) return result.x end, target = "1.5×" },
      peers.compiled("liblbfgs", "rosenbrock_lbfgs", { GTOL }),
      peers.python("SciPy", { "rosenbrock", GTOL }, true),
    },
  },
}
