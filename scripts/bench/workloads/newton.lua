-- Logistic regression, where the cost is in the Hessian AᵀDA.
local optim = require "optim"
local peers = require "scripts.bench.harness.peers"

local ROWS, COLS = 5000, 500
local PEER_GTOL = 1e-6

local function solve(data, method)
  local A, labels = data[1], data[2]
  local function loss(x)
    local z = A * x
    return (optim.math.log1p(math.exp(z)) - labels * z):sum()
  end
  return optim.minimize { f = loss, x0 = optim.zeros(COLS), method = method }
end

local function probability(A, row, x)
  local z, offset = 0, (row - 1) * COLS
  for j = 1, COLS do
    z = z + A[offset + j] * x[j]
  end
  return 1 / (1 + math.exp(-z))
end

local function make_data()
  local random = optim.random(1)
  local A, labels = random:normal(ROWS * COLS):totable(), {}
  local truth = (random:normal(COLS) * (2 / math.sqrt(COLS))):totable()
  A.cols = COLS
  for i = 1, ROWS do
    labels[i] = math.random() < probability(A, i, truth) and 1 or 0
  end
  return { A, labels }
end

local function judge(answer, data)
  local A, x, gradient = data[1], answer:totable(), optim.zeros(COLS):totable()
  for i = 1, ROWS do
    local miss = probability(A, i, x) - data[2][i]
    for j = 1, COLS do
      gradient[j] = gradient[j] + miss * A[(i - 1) * COLS + j]
    end
  end
  local norm = optim.vector(gradient):norm()
  return math.max(norm, PEER_GTOL), ("‖g‖ %.1e"):format(norm)
end

local function solution(result)
  return result.x
end

---@type BenchCase[]
return {
  {
    name = "newton/logistic",
    title = "Logistic regression with 5,000 rows and 500 coefficients.",
    data = make_data,
    judge = judge,
    sides = {
      { name = "optlua", solve = solve, answer = solution, target = "2×" },
      { name = "newton", solve = function(data) return solve(data, "newton") end, answer = solution },
      peers.python("SciPy", { "logistic", PEER_GTOL }, true),
    },
  },
}
