-- Large least-squares problems, written as plain loops with nothing declared about their sparsity.
local fits = require "scripts.bench.harness.fits"
local optim = require "optim"
local peers = require "scripts.bench.harness.peers"
local tables = require "optim.internal.tables"

local TOLERANCE = 1e-10
local SIDE, WEIGHT, LOSS_SCALE = 300, 1, 0.1
local NOISE, OUTLIER_SHARE = 0.1, 0.05

local function solution(result) return result.x end

local function broyden(x)
  local n, r = #x, {}
  for i = 1, n do
    local before, after = i > 1 and x[i - 1] or 0, i < n and x[i + 1] or 0
    r[i] = (3 - 2 * x[i]) * x[i] - before - 2 * after + 1
  end
  return r
end

local function solve_chain(data) return optim.least_squares { residuals = broyden, x0 = data[1] } end

local function judge_chain(x)
  local norm = optim.vector(broyden(x)):norm()
  return norm, ("‖F‖ %.1e"):format(norm)
end

-- Ceres can factor with either library, and which is the faster depends on the pattern.
local function ceres(problem, ...)
  return peers.compiled("Ceres, CHOLMOD", "sparse_ceres", { problem, "SUITE_SPARSE", TOLERANCE, ... }, true),
    peers.compiled("Ceres, Eigen", "sparse_ceres", { problem, "EIGEN_SPARSE", TOLERANCE, ... }, true)
end

---@return BenchCase
local function chain(size, target, ...)
  local n = math.tointeger(tonumber(size))
  return {
    name = "sparse/chain-" .. size,
    title = ("Broyden's tridiagonal function of %s variables."):format(size),
    data = function()
      return { tables.generate(n, function() return -1 end) }
    end,
    judge = judge_chain,
    rows = n,
    sides = { { name = "optlua", solve = solve_chain, answer = solution, target = target }, ... },
  }
end

-- A bright disc on a slope, with noise and outliers.
local function make_image()
  return {
    tables.generate(SIDE * SIDE, function(k)
      local x, y = (k - 1) % SIDE / SIDE - 0.5, (k - 1) // SIDE / SIDE - 0.5
      local clean = x / 2 + (x ^ 2 + y ^ 2 < 0.1 and 1 or 0)
      return clean + fits.noise(math.random() < OUTLIER_SHARE and 2 or NOISE)
    end),
  }
end

local function smoothing(image)
  return function(u)
    local r = {}
    for k = 1, #image do
      r[#r + 1] = u[k] - image[k]
      if k % SIDE ~= 0 then r[#r + 1] = WEIGHT * (u[k] - u[k + 1]) end
      if k + SIDE <= #image then r[#r + 1] = WEIGHT * (u[k] - u[k + SIDE]) end
    end
    return r
  end
end

local function solve_grid(data)
  return optim.least_squares {
    residuals = smoothing(data[1]),
    x0 = data[1],
    loss = "soft_l1",
    loss_scale = LOSS_SCALE,
  }
end

local function judge_grid(u, data)
  local f = 0
  for _, r in ipairs(smoothing(data[1])(u)) do
    f = f + r ^ 2 / (1 + math.sqrt(1 + (r / LOSS_SCALE) ^ 2))
  end
  return f, ("f %.13g"):format(f)
end

---@type BenchCase[]
return {
  chain("1e5", "1×", ceres "chain"),
  chain "1e4",
  chain "1e6",
  {
    name = "sparse/grid",
    title = ("Smoothing a %d × %d image with outliers, under the soft_l1 loss."):format(SIDE, SIDE),
    data = make_image,
    judge = judge_grid,
    rounds = 3,
    sides = {
      { name = "optlua", solve = solve_grid, answer = solution, target = "1×" },
      ceres("grid", WEIGHT, LOSS_SCALE),
    },
  },
}
