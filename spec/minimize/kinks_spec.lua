local near = require "spec.support.near"
local optim = require "optim"
local tables = require "optim.internal.tables"

local m = optim.math
local abs = m.abs

local function random_matrix(random, rows, cols)
  local matrix = optim.zeros(rows, cols)
  for i = 1, rows do matrix[i] = random:normal(cols) end
  return matrix
end

local function solve(options, label)
  local result = optim.minimize(options)
  assert.equal("converged", result.status, label)
  near.absolute(options.f(result.x), result.f, 1e-13 * (1 + abs(result.f)), label)
  return result
end

-- Data whose least absolute deviations from a model with the Jacobian J are at the model's own
-- values: the first n rows lie on it, and weights within (-1, 1) on them balance the other signs.
local function planted_errors(random, J)
  local rows, n = J:size()
  local signs = m.where(random:normal(rows - n), 1, -1)
  local balance = optim.linalg.solve(J:slice(1, n):t(), J:slice(n + 1):t() * signs)
  local errors, weights = optim.zeros(rows), optim.ones(rows)
  for i = 1, n do weights[i] = 1 + 2 * abs(balance[i]) end
  for i = n + 1, rows do errors[i] = signs[i - n] * (0.01 + random:uniform()) end
  return errors, weights
end

local function planted_fit(seed, rows, n)
  local random = optim.random(seed)
  local A, truth = random_matrix(random, rows, n), random:normal(n)
  local errors, weights = planted_errors(random, A)
  return optim.diag(weights) * A, weights:times(A * truth + errors), truth
end

-- The lasso's conditions: each slope of the smooth part is -λ·sign(x), or within ±λ where x is 0.
local function check_lasso(x, slopes, lambda)
  local zeros = 0
  for j = 1, #x do
    if x[j] == 0 then
      zeros = zeros + 1
      assert.is_true(abs(slopes[j]) <= lambda)
    else
      near.relative(x[j] > 0 and -lambda or lambda, slopes[j], 1e-11)
    end
  end
  assert.is_true(zeros > 0 and zeros < #x)
end

describe("a sum of absolute values", function()
  it("reaches a planted minimum, however it is written", function()
    local forms = {
      function(r) return r:abs():sum() end,
      function(r) return optim.linalg.norm(r, 1) / 7 + 3 end,
      function(r) return m.max(r, -r):mean() end,
      function(r) return (m.max(r, 0) - m.min(r, 0)):sum() end,
      function(r) return m.where(r, 2 * r, -2 * r):sum() end,
      function(r) return m.sqrt(r ^ 2):dot(optim.ones(#r)) end,
      function(r) return #r * math.log(abs(r):sum()) end,
      function(r) return -math.exp(-abs(r):mean()) end,
      function(r)
        local sum = 0
        for i = 1, #r do sum = sum + math.abs(r[i]) end
        return sum
      end,
    }
    for seed, form in ipairs(forms) do
      local A, y, truth = planted_fit(seed, 50, 2 + seed)
      local result = solve({ f = function(x) return form(A * x - y) end, x0 = 0 * truth }, seed)
      assert.equal("interior_point", result.method, seed)
      near.absolute(truth, result.x, 1e-11, seed)
      assert.same({}, result.warnings)
    end
  end)

  it("does so in any units", function()
    local A, y, truth = planted_fit(1, 40, 3)
    for _, unit in ipairs { 1e-7, 1e7 } do
      for _, scale in ipairs { 1e-9, 1e9 } do
        local function f(x) return scale * abs(A * x - unit * y):sum() end
        near.relative(unit * truth, solve { f = f, x0 = 0 * truth }.x, 1e-10)
      end
    end
  end)

  it("does so for a nonlinear model on many rows", function()
    local random = optim.random(2)
    local t = random:uniform(1500, 0, 10)
    t[1], t[2], t[3] = 0.5, 3, 9
    local decay = m.exp(-t / 2)
    local errors, weights = planted_errors(random, optim.matrix { decay, 5 * t:times(decay) / 4, t ^ 0 }:t())
    local y = 5 * decay + 1 + errors / 10
    local function f(p) return weights:dot(abs(p.height * m.exp(-t / p.tau) + p.level - y)) end
    local result = solve { f = f, x0 = { height = 3, tau = 1, level = 0 } }
    near.relative({ height = 5, tau = 2, level = 1 }, result.x, 1e-11)
  end)

  it("does so from a start whose steepest way down leads past a pole", function()
    local t = optim.logspace(-2, 1, 30)
    local rate = t / (0.3 + t)
    local errors, weights = planted_errors(optim.random(1), optim.matrix { rate, rate / (0.3 + t) }:t())
    local function f(p) return weights:dot(abs(p[1] * t / (p[2] + t) - 2000 * rate - errors)) end
    near.relative({ 2000, 0.3 }, solve { f = f, x0 = { 1, 1 } }.x, 1e-10)
  end)

  it("does so through a differential equation", function()
    local random = optim.random(3)
    local t = optim.linspace(0.2, 4, 20)
    local errors, weights = planted_errors(random, optim.matrix { t:times(m.exp(-t)) }:t())
    local y = m.exp(-t) + errors / 50
    local function f(k)
      local path = optim.ode { f = function(_, u) return -k * u end, y0 = 1, t0 = 0, times = t, rtol = 1e-11 }
      return weights:dot(abs(path:col(1) - y))
    end
    near.relative(1, optim.minimize { f = f, x0 = 3 }.x, 1e-9)
  end)

  it("gives SciPy's best polynomial for Runge's function", function()
    local t, powers = optim.linspace(-1, 1, 101), {}
    for degree = 0, 10 do powers[degree + 1] = t ^ degree end
    local A, y = optim.matrix(powers):t(), 1 / (1 + 25 * t ^ 2)
    local function f(c) return abs(A * c - y):sum() end
    near.relative(3.061810643, solve { f = f, x0 = optim.zeros(11) }.f, 1e-8)
  end)

  it("may be divided by a scale that is estimated too", function()
    local A, y, truth = planted_fit(4, 60, 4)
    local function f(p) return #y * math.log(2 * p.b) + abs(A * p.x - y):sum() / p.b end
    local result = solve { f = f, x0 = { x = 0 * truth, b = 1 }, lower = { b = 1e-9 } }
    near.relative({ x = truth, b = abs(A * truth - y):mean() }, result.x, 1e-10)
  end)

  it("finds a quantile, and warns where any point of an interval is a median", function()
    local y = optim.random(5):normal(44)
    local sorted = y:totable()
    table.sort(sorted)
    local function pinball(q) return m.max(0.9 * (y - q), 0.1 * (q - y)):sum() end
    near.relative(sorted[40], solve { f = pinball, x0 = -3 }.x, 1e-13)
    local median = solve { f = function(q) return abs(y - q):sum() end, x0 = 3, method = "interior_point" }
    assert.is_true(median.x >= sorted[22] and median.x <= sorted[23])
    assert.matches("not unique.* x%.$", median.warnings[1])
  end)

  it("gives the lasso's exact zeros, and warns of nothing", function()
    for seed = 1, 8 do
      local random = optim.random(seed)
      local A = random_matrix(random, 30, 5 * seed)
      local y = A * random:normal(5 * seed)
      local lambda = abs(A:t() * y):max() * (seed % 2 == 0 and 0.4 or 0.9)
      local function f(x) return ((A * x - y) ^ 2):sum() / 2 + lambda * abs(x):sum() end
      local result = solve({ f = f, x0 = optim.zeros(5 * seed) }, seed)
      check_lasso(result.x, A:t() * (A * result.x - y), lambda)
      assert.same({}, result.warnings)
    end
  end)

  it("does so beside a smooth loss that is written with kinks", function()
    local random = optim.random(6)
    local A = random_matrix(random, 80, 10)
    local labels = m.where(A * random:normal(10) + random:normal(80), 1, 0)
    local function f(x)
      local z = A * x
      return (m.max(z, 0) + m.log1p(m.exp(-abs(z))) - labels:times(z)):sum() + 6 * abs(x):sum()
    end
    local x = solve { f = f, x0 = optim.zeros(10) }.x
    check_lasso(x, A:t() * (1 / (1 + m.exp(-(A * x))) - labels), 6)
  end)

  it("removes noise by total variation", function()
    -- Each part becomes level, at its mean moved towards the other by λ over its length.
    local noise, y = optim.random(11):normal(300), optim.zeros(300)
    for i = 1, #y do y[i] = (i > 100 and 1 or 0) + (math.abs(i - 100) > 30 and noise[i] / 100 or 0) end
    local function f(x) return ((x - y) ^ 2):sum() / 2 + 2 * abs(x:slice(2) - x:slice(1, -2)):sum() end
    local x = solve { f = f, x0 = y }.x
    near.absolute((y:slice(1, 100):mean() + 2 / 100) * optim.ones(100), x:slice(1, 100), 1e-13)
    near.absolute((y:slice(101):mean() - 2 / 200) * optim.ones(200), x:slice(101), 1e-13)
  end)

  it("does so in an image", function()
    -- The bright half has 200 pixels and an edge of 20, and so has the dark one.
    local image = optim.zeros(20, 20)
    for i = 1, 20 do
      for j = 1, 10 do image[i][j] = 1 end
    end
    local function variation(X) return abs(X:slice(2) - X:slice(1, -2)):sum() end
    local function f(X) return ((X - image) ^ 2):sum() / 2 + variation(X) + variation(X:t()) end
    near.absolute(0.1 + 0.8 * image, solve { f = f, x0 = image }.x, 1e-13)
  end)
end)

describe("a maximum", function()
  it("gives Chebyshev's polynomial", function()
    -- t⁶ is within 2⁻⁵ of a quintic, and the grid holds the points where that error alternates.
    local t, powers = m.cos(optim.linspace(0, math.pi, 61)), {}
    for degree = 0, 5 do powers[degree + 1] = t ^ degree end
    local A = optim.matrix(powers):t()
    local result = solve { f = function(c) return abs(A * c - t ^ 6):max() end, x0 = optim.zeros(6) }
    near.absolute(optim.vector { 1, 0, -18, 0, 48, 0 } / 32, result.x, 1e-13)
  end)

  it("gives the smallest circle around points", function()
    local random = optim.random(7)
    local angles, radii = random:uniform(50, 0, 7), random:uniform(50, 0, 2)
    for k = 1, 3 do angles[k], radii[k] = 2 * k, 2 end
    local x, y = 3 + radii:times(m.cos(angles)), radii:times(m.sin(angles)) - 1
    local function radius(c)
      local longest = 0
      for i = 1, #x do longest = math.max(longest, math.sqrt((x[i] - c[1]) ^ 2 + (y[i] - c[2]) ^ 2)) end
      return longest
    end
    local function area(c) return math.pi * m.hypot(x - c[1], y - c[2]):max() ^ 2 end
    for _, f in ipairs { radius, area } do
      near.absolute({ 3, -1 }, solve { f = f, x0 = { -5, 4 } }.x, 1e-13)
    end
  end)

  it("gives the widest margin under a hinge loss", function()
    -- The nearest points of the two classes are at ±1/2 on the first axis.
    local random = optim.random(8)
    local A, labels = random_matrix(random, 40, 3), m.where(random:normal(40), 1, -1)
    for i = 1, #A do A[i][1] = labels[i] * (0.6 + abs(A[i][1])) end
    A[1], A[2], labels[1], labels[2] = { 0.5, 0, 0 }, { -0.5, 0, 0 }, 1, -1
    local function f(p) return p.w:dot(p.w) / 2 + 10 * m.max(0, 1 - labels:times(A * p.w + p.b)):sum() end
    near.absolute({ w = { 2, 0, 0 }, b = 0 }, solve { f = f, x0 = { w = { 0, 0, 0 }, b = 0 } }.x, 1e-12)
  end)

  it("may hold sums of kinks, and running maxima", function()
    local target = optim.vector { 1, 3, 2, 5, 1, 4 }
    local function f(x)
      local peak, fall = x[1], 0
      for i = 2, #x do
        peak = math.max(peak, x[i])
        fall = math.max(fall, peak - x[i])
      end
      return ((x - target) ^ 2):sum() / 2 + fall + math.max(0, abs(x):sum() - 100)
    end
    -- Only the fall from 5 to 1 is the largest, and each of its ends gives way by 1.
    local result = solve { f = f, x0 = optim.zeros(6) }
    near.absolute({ 1, 3, 2, 4, 2, 4 }, result.x, 1e-7)
    assert.same({}, result.warnings)
  end)

  it("is confirmed at little cost where most of its inner kinks are idle", function()
    -- The corners of a diamond are at a Manhattan distance of 3 from its centre.
    local random = optim.random(12)
    local x, y = random:uniform(40, -1, 1), random:uniform(40, -1, 1)
    for k, corner in ipairs { { 2, 1 }, { -2, -1 }, { 1, -2 }, { -1, 2 } } do
      x[k], y[k] = table.unpack(corner)
    end
    local result = solve { f = function(c) return (abs(x - c[1]) + abs(y - c[2])):max() end, x0 = { 3, 1 } }
    near.absolute({ 0, 0 }, result.x, 1e-13)
    assert.is_true(result.evaluations.f < 1000)
  end)

  it("accepts a hinge loss of 0, and warns that the minimum is not unique", function()
    local A = random_matrix(optim.random(13), 80, 6)
    local labels = m.where(A:col(1), 1, -1)
    local function f(w) return m.max(0, 1 - labels:times(A * w)):sum() end
    local result = solve { f = f, x0 = optim.zeros(6) }
    assert.equal(0, result.f)
    assert.matches("not unique", result.warnings[1])
  end)

  it("diverges where it has no lower limit", function()
    local function f(x) return math.max(x[1] + x[2], x[1] - x[2], 2 * x[1]) end
    assert.equal("diverged", optim.minimize { f = f, x0 = { 1, 2 } }.status)
  end)
end)

describe("kinks with constraints", function()
  it("keep within bounds", function()
    local function f(x) return abs(x - { 3, -2, 0.5 }):sum() + abs(x[1] + x[2] + x[3]) / 2 end
    local result = solve { f = f, x0 = { 0.1, 0.9, 0.9 }, lower = 0, upper = 1 }
    near.absolute({ 1, 0, 0.5 }, result.x, 1e-14)
    assert.same({ "upper", "lower" }, result.active_bounds)
  end)

  it("leave a start where they lie on the bounds", function()
    -- At 0 the slope of abs counts as 0, so x[1] seems to lead down, and only x[2] really does.
    local function f(x) return (x[1] + 2 * x[2] - 1) ^ 2 + (x[1] - 1) ^ 2 + 10 * abs(x[1]) + 3 * abs(x[2]) end
    for _, method in ipairs { "auto", "trust_region" } do
      local result = solve({ f = f, x0 = { 0, 0 }, lower = 0, method = method }, method)
      near.absolute({ 0, 1 / 8 }, result.x, 1e-7)
    end
  end)

  it("solve a matrix game", function()
    local A = optim.matrix { { 0, -1, 2 }, { 1, 0, -1 }, { -2, 1, 0 } }
    local result = solve {
      f = function(x) return -(A * x):min() end, x0 = { 1, 0, 0 }, lower = 0,
      constraints = function(x) return { optim.eq(x:sum(), 1) } end,
    }
    near.absolute({ 0.25, 0.5, 0.25 }, result.x, 1e-14)
  end)

  it("project onto a ball of the 1-norm, with the multiplier of the user's own f", function()
    -- Each entry shrinks by 1.
    local c = optim.vector { 3, -2, 0.5, 0 }
    local result = solve {
      f = function(x) return ((x - c) ^ 2):sum() / 2 end, x0 = { 5, 5, 5, 5 },
      constraints = function(x) return { budget = optim.le(abs(x):sum(), 3), optim.ge(x:min(), -9) } end,
    }
    near.absolute({ 2, -1, 0, 0 }, result.x, 1e-14)
    near.absolute({ 0, budget = -1 }, result.multipliers, 1e-13)
    assert.same({ "budget" }, result.active_constraints)
    -- The least f is b², for x₁ + x₂ = b.
    local squared = solve {
      f = function(x) return (abs(x[1]) + 2 * abs(x[2])) ^ 2 end, x0 = { 1, 1 },
      constraints = function(x) return { optim.eq(x:sum(), 3) } end,
    }
    near.relative({ 6 }, squared.multipliers, 1e-13)
  end)

  it("hold in a constraint that has a lower limit", function()
    local function nearest(constraint)
      return optim.minimize {
        f = function(x) return (x[1] - 1) ^ 2 + (x[2] - 8) ^ 2 end, x0 = { 1, 8 },
        constraints = function(x) return { constraint(x) } end,
      }.x
    end
    near.absolute({ 6, 3 }, nearest(function(x) return optim.ge(x[1] - math.abs(x[2]), 3) end), 1e-9)
    near.absolute({ 4, 8 }, nearest(function(x) return optim.ge(x:min(), 4) end), 1e-9)
  end)

  it("limit a fit", function()
    local c = optim.vector { 3, -2, 0.5, 1, 1 }
    local fit = optim.least_squares {
      residuals = function(x) return optim.vector { x[1], x[2], x[3], 0, 0 } - c end, x0 = { 1, 1, 1 },
      constraints = function(x) return { optim.le(abs(x):sum(), 3) } end,
    }
    assert.equal("converged", fit.status)
    near.absolute({ 2, -1, 0 }, fit.x, 1e-14)
    near.relative(fit.stderr[1], fit.stderr[2], 1e-12)
  end)

  it("name only the user's constraints in a conflict", function()
    local result = optim.minimize {
      f = function(x) return abs(x):max() end, x0 = { 0, 0 },
      constraints = function(x) return { small = optim.le(abs(x):sum(), 1), large = optim.ge(x[1], 2) } end,
    }
    assert.equal("infeasible", result.status)
    assert.matches("hold: constraint 'large', constraint 'small'%.", result.message)
  end)
end)

describe("a solve in slack form", function()
  local A, y, truth = planted_fit(9, 30, 3)
  local function f(x) return abs(A * x - y):sum() end
  local problem = { f = f, x0 = { 0, 0, 0 } }

  it("shows the user's own x and f at each iterate", function()
    local seen = {}
    local function callback(state) seen[state.k] = state.x end
    local result = solve(tables.merge(problem, { history = true, callback = callback }))
    assert.same({ result.iterations, result.iterations + 1 }, { #seen, #result.history.f })
    for k, x in ipairs(seen) do
      near.identical(x, result.history.x[k + 1])
      near.relative(f(x), result.history.f[k + 1], 1e-14)
    end
    near.identical(result.x, seen[#seen])
    near.absolute({ 0, 0, 0 }, result.gradient, 1e-11)
  end)

  it("stops at any iteration for the budget or the callback", function()
    local iterations = solve(problem).iterations
    for k = 1, iterations - 1 do
      local limited = optim.minimize(tables.merge(problem, { max_iter = k }))
      assert.same({ "max_iter", k }, { limited.status, limited.iterations })
      assert.matches(("budget of %d iter"):format(k), limited.message)
      local function callback(state) return state.k == k end
      local stopped = optim.minimize(tables.merge(problem, { callback = callback }))
      assert.same({ "stopped", k }, { stopped.status, stopped.iterations })
      near.identical(limited.x, stopped.x)
    end
    solve(tables.merge(problem, { max_iter = iterations }))
    assert.matches("budget of 15 eval", optim.minimize(tables.merge(problem, { max_evals = 15 })).message)
  end)

  it("meets a named tolerance", function()
    assert.is_true(solve(tables.merge(problem, { gtol = 1e-6 })).grad_norm <= 1e-6)
  end)

  it("keeps side effects, fixed parameters and comparisons", function()
    local calls = 0
    local function counted(x)
      calls = calls + 1
      -- It begins on the first branch, whose minimum lies on the second.
      if x[1] > truth[1] + 0.5 then return f(x) + (x[1] - truth[1] - 0.5) end
      return f(x)
    end
    local result = solve { f = counted, x0 = { truth[1] + 50, 0, truth[3] }, fixed = { 3 } }
    near.absolute(truth, result.x, 1e-12)
    assert.is_true(calls >= result.iterations)
  end)

  it("gives way where the form does not hold", function()
    -- The square falls as its operand grows, once that is negative.
    local function ring(x) return (abs(x):sum() - 1) ^ 2 end
    near.absolute(0, solve { f = ring, x0 = { 3, -20, 0.1 } }.f, 1e-20)
    -- The first piece has no finite value.
    local function clipped(x) return abs(x - 1):sum() + math.max(0, math.log(0 * x[1])) end
    near.absolute({ 1, 1, 1 }, solve { f = clipped, x0 = { 3, -20, 0.1 } }.x, 1e-10)
  end)
end)

describe("a smooth function that is written with kinks", function()
  it("is left to Newton's method", function()
    local random = optim.random(10)
    local A, y = random_matrix(random, 60, 4), 3 * random:normal(60)
    local losses = {
      function(r) return abs(r) ^ 3 end,
      function(r) return abs(r):times(r ^ 2) end,
      function(r) return m.max(0, r) ^ 2 end,
      function(r) return m.max(r, 0) + m.log1p(m.exp(-abs(r))) - r / 2 end,
      function(r) return m.max(abs(r) - 1, 0) + m.min(abs(r), 1) ^ 2 / 2 end,
      function(r) return m.where(1 - abs(r), r ^ 2 / 2, abs(r) - 0.5) end,
      function(r) return r ^ 2 + abs(r + 1e3) end,
    }
    for k, loss in ipairs(losses) do
      local function f(x) return loss(A * x - y):sum() end
      local result = solve({ f = f, x0 = 20 * random:normal(4) }, k)
      assert.equal("newton", result.method, k)
    end
  end)

  it("may cross many kinks on its way", function()
    local function f(x)
      local a, b = x:slice(1, -1, 2), x:slice(2, -1, 2)
      return (100 * (b - a ^ 2) ^ 2 + (1 - a) ^ 2):sum() + abs(x):sum() / 100
    end
    assert.equal("newton", solve { f = f, x0 = optim.random(14):uniform(40, -1.5, -0.5) }.method)
  end)
end)
