-- The weighted geometric median of many points in the plane.
local optim = require "optim"
local peers = require "scripts.bench.harness.peers"

local POINTS, TOLERANCE = 1000000, 1e-10

local function solve(data)
  return optim.fermat_weber { anchors = data[1], weights = data[2] }
end

local function make_data()
  local anchors, weights = { cols = 2 }, {}
  for i = 1, POINTS do
    anchors[2 * i - 1], anchors[2 * i], weights[i] = 100 * math.random(), 100 * math.random(), math.random()
  end
  return { anchors, weights }
end

-- So near the optimum, Newton's step is the error.
local function judge(answer, data)
  local anchors, weights, x, y = data[1], data[2], answer[1], answer[2]
  local gx, gy, hxx, hxy, hyy = 0, 0, 0, 0, 0
  for i, weight in ipairs(weights) do
    local dx, dy = x - anchors[2 * i - 1], y - anchors[2 * i]
    local distance = math.sqrt(dx * dx + dy * dy)
    local q, bend = weight / distance, weight / distance ^ 3
    gx, gy = gx + q * dx, gy + q * dy
    hxx, hxy, hyy = hxx + bend * dy * dy, hxy - bend * dx * dy, hyy + bend * dx * dx
  end
  local relative = optim.linalg.solve({ { hxx, hxy }, { hxy, hyy } }, { gx, gy }):norm() / answer:norm()
  return relative, ("error %.0e"):format(relative)
end

---@type BenchCase[]
return {
  {
    name = "weber/plane",
    title = "The Fermat-Weber point of 1e6 weighted anchors in the plane.",
    data = make_data,
    judge = judge,
    sides = {
      { name = "optlua", solve = solve, answer = function(result) return result.x end, target = "5×" },
      peers.compiled("C loop", "weiszfeld", { TOLERANCE }),
    },
  },
}
