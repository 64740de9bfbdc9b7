local near = require "spec.support.near"
local optim = require "optim"

local eq, le, ge = optim.eq, optim.le, optim.ge
local SEEDS = tonumber(os.getenv "OPTIM_SEEDS") or 25

local function random_matrix(random, rows, columns)
  local A = optim.zeros(rows, columns)
  for i = 1, rows do A[i] = random:normal(columns) end
  return A
end

local function whole(random, low, high)
  return math.floor(random:uniform(nil, low, high + 1))
end

local function decades(random, count)
  return 10 ^ random:uniform(nil, -count, count)
end

-- Minimise ½xᵀQx + qᵀx, where q makes the KKT conditions hold at a chosen x with chosen multipliers.
-- `active` constraints and bounds touch x; their gradients are independent if there are at most n.
local function plant(random, n, rank, active)
  local x, B = random:normal(n), random_matrix(random, math.max(rank, 1), n)
  local Q = B:t() * B * math.min(rank, 1)
  local q, rows, multipliers = -(Q * x), {}, {}
  local lower, upper, bounds = x - random:uniform(n, 1, 5), x + random:uniform(n, 1, 5), 0
  for i = 1, active + whole(random, 1, n) do
    local kind = ({ le, ge, eq, "bound" })[whole(random, 1, i <= active and (bounds < n and 4 or 3) or 2)]
    local size = i <= active and random:uniform(nil, 0.1, 3) or 0
    if kind == "bound" then
      bounds = bounds + 1
      lower[bounds], q[bounds] = x[bounds], q[bounds] + size
    else
      local a, sign = random:normal(n), kind == le and -1 or 1
      local room = i <= active and 0 or random:uniform(nil, 0.1, 2)
      rows[#rows + 1] = { kind = kind, a = a, b = a:dot(x) - sign * room, scale = 1 }
      multipliers[#rows], q = sign * size, q + a * (sign * size)
    end
  end
  local options = { x0 = lower + (upper - lower):times(random:uniform(n)), lower = lower, upper = upper }
  local problem = { options = options, x = x, rows = rows, multipliers = multipliers, bounds = bounds }
  problem.scale = 1
  function options.f(v) return problem.scale * (v:dot(Q * v) / 2 + q:dot(v)) end
  function options.constraints(v)
    local list = {}
    for i, row in ipairs(rows) do list[i] = row.kind(row.scale * row.a:dot(v), row.scale * row.b) end
    return list
  end
  return problem
end

local function each_seed(first, check)
  for seed = first, first + SEEDS - 1 do
    local ok, message = pcall(check, optim.random(seed))
    if type(message) == "table" then message = message.message end
    if not ok then error(("seed %d: %s"):format(seed, message)) end
  end
end

local function solved(options)
  local result = optim.minimize(options)
  assert.is_true(result.converged, result.message)
  return result
end

local function assert_planted(problem, tolerance)
  local result = solved(problem.options)
  near.absolute(problem.x, result.x, tolerance, "x")
  for i, row in ipairs(problem.rows) do
    near.absolute(problem.multipliers[i], result.multipliers[i] * row.scale / problem.scale, 100 * tolerance)
  end
  for j = 1, problem.bounds do assert.equal(problem.x[j], result.x[j]) end
end

describe("with constraints, on seeded problems", function()
  it("a convex quadratic program has its planted solution and multipliers", function()
    each_seed(1000, function(random)
      local n = whole(random, 1, 12)
      assert_planted(plant(random, n, n + 2, whole(random, 0, n)), 1e-10)
    end)
  end)

  it("so has a linear program", function()
    each_seed(2000, function(random)
      local n = whole(random, 1, 12)
      assert_planted(plant(random, n, 0, n), 1e-9)
    end)
  end)

  it("so has one whose f and constraints are each scaled by up to 10^30", function()
    each_seed(3000, function(random)
      local n = whole(random, 1, 8)
      local problem = plant(random, n, n + 2, whole(random, 0, n))
      problem.scale = decades(random, 30)
      for _, row in ipairs(problem.rows) do row.scale = decades(random, 30) end
      assert_planted(problem, 1e-10)
    end)
  end)

  it("so has one that is not compiled", function()
    each_seed(4000, function(random)
      local n = whole(random, 1, 4)
      local problem = plant(random, n, n + 2, whole(random, 0, n))
      problem.options.compile = false
      assert_planted(problem, 1e-7)
    end)
  end)

  it("a degenerate one, with too many active constraints or too few, has its planted least f", function()
    each_seed(5000, function(random)
      local n = whole(random, 2, 8)
      local problem = plant(random, n, whole(random, 0, n - 1), whole(random, 0, 2 * n))
      local result = solved(problem.options)
      near.absolute(problem.options.f(problem.x), result.f, 1e-9)
      assert.is_true(result.violation <= 1e-11, result.violation)
    end)
  end)

  it("each multiplier is the measured change of the least f", function()
    each_seed(6000, function(random)
      local n = whole(random, 3, 6)
      local target, a, c = random:normal(n) * 3, random:normal(n), random:normal(n)
      local function solve(b)
        return solved {
          f = function(x) return (x - target):dot(x - target) + optim.math.exp(x):sum() end,
          x0 = optim.zeros(n),
          constraints = function(x)
            return { le(x:dot(x) + x[1] ^ 4, b[1]), eq(a:dot(x), b[2]), ge(c:dot(x), b[3]) }
          end,
        }
      end
      local sides, h = optim.vector { 2, 0.1 * a[1], 0.1 * c[1] }, 1e-6
      for i, multiplier in ipairs(solve(sides).multipliers) do
        local change = optim.eye(3)[i] * h
        near.absolute((solve(sides + change).f - solve(sides - change).f) / (2 * h), multiplier, 1e-5)
      end
    end)
  end)

  -- By Farkas's lemma: a positive combination of the first k rows reads 0 ≤ -gap.
  it("an infeasible linear system is infeasible, and the rows of its conflict are named", function()
    each_seed(7000, function(random)
      local n = whole(random, 1, 5)
      local k, x, gap = whole(random, 2, n + 1), random:normal(n), decades(random, 3) / 1000
      local rows, sum, cost = {}, optim.zeros(n), random:normal(n)
      for i = 1, k + n do
        local a = i == k and -sum or random:normal(n)
        sum = sum + a * random:uniform(nil, 0.2, 2)
        local room = i > k and 100 or i == k and -gap or 0
        rows[i] = { a = a, b = a:dot(x) + room, scale = decades(random, 8) }
      end
      local curvature = whole(random, 0, 1)
      local result = optim.minimize {
        f = function(v) return curvature * v:dot(v) + cost:dot(v) end,
        x0 = random:normal(n),
        constraints = function(v)
          local list = {}
          for i, row in ipairs(rows) do list[i] = le(row.scale * row.a:dot(v), row.scale * row.b) end
          return list
        end,
      }
      assert.equal("infeasible", result.status, result.message)
      for i = 1, #rows do assert.equal(i <= k, result.message:find(("[%d]"):format(i), 1, true) ~= nil) end
    end)
  end)

  it("a quadratic program whose minima form a ray does not drift along it until f is lost", function()
    each_seed(590, function(random)
      local n = whole(random, 3, 6)
      local x, ray = random:normal(n), random:normal(n)
      local function across()
        local v = random:normal(n)
        return v - ray * (v:dot(ray) / ray:dot(ray))
      end
      local a, b, walls = across(), across(), random_matrix(random, 3, n)
      walls = optim.diag(optim.math.where(walls * ray, 1, -1)) * walls
      local result = optim.minimize {
        f = function(v) return a:dot(v - x) + b:dot(v - x) ^ 2 end, x0 = random:normal(n) / 10,
        constraints = function(v) return { ge(a:dot(v - x), 0), ge(walls * (v - x), -1) } end,
      }
      assert.is_true(result.converged or result.status == "stalled", result.message)
      near.absolute(0, result.f, 1e-7)
    end)
  end)

  it("two balls that do not meet are infeasible, at a point between them", function()
    each_seed(8000, function(random)
      local n = whole(random, 1, 5)
      local centre, apart, cost = random:normal(n), random:normal(n), random:normal(n)
      local distance = 2 + decades(random, 2) / 10
      local other = centre + apart * (distance / optim.linalg.norm(apart))
      local result = optim.minimize {
        f = function(x) return cost:dot(x) end,
        x0 = random:normal(n) * 3,
        constraints = function(x)
          return { le((x - centre):dot(x - centre), 1), le((x - other):dot(x - other), 1) }
        end,
      }
      assert.equal("infeasible", result.status, result.message)
      local norm = optim.linalg.norm
      near.absolute(distance, norm(result.x - centre) + norm(result.x - other), 1e-9)
    end)
  end)

  it("from any eigenvector, a quadratic form on the sphere falls to its least eigenvalue", function()
    each_seed(9000, function(random)
      local n = whole(random, 2, 6)
      local values, start = random:normal(n), optim.eye(n)[whole(random, 1, n)]
      local result = solved {
        f = function(x) return x:dot(values:times(x)) end,
        x0 = start,
        constraints = function(x) return { eq(x:dot(x), 1) } end,
      }
      near.absolute(values:min(), result.f, 1e-13)
    end)
  end)
end)
