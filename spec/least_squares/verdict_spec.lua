local near = require "spec.support.near"
local optim = require "optim"
local support = require "spec.least_squares.support"

describe("the verdict on a fit", function()
  local function both_ways(...) support.it_both_ways("curve_fit", ...) end
  local function rise(x, p) return p.a * (1 - math.exp(-p.rate * x)) end
  local t = optim.linspace(1, 10, 30)
  local y = support.samples(t, function(x) return rise(x, { a = 200, rate = 0.5 }) end, 1)
  local data = { xdata = t, ydata = y, model = rise }

  local function stalled_in(name, result)
    assert.are.equal("stalled", result.status)
    assert.matches("flat in [%w, ]*%f[%w]" .. name .. "%f[%W]", result.message)
    assert.are.equal(math.huge, result.stderr[name])
  end

  both_ways("names the parameter of a plateau", function(fit)
    stalled_in("rate", fit(data, { p0 = { a = 1, rate = 5000 }, method = "gauss_newton" }))
    stalled_in("rate", fit(data, { p0 = { a = 1, rate = 5000 }, gtol = 1e-6 }))
    local function jump(x, p) return x < p.edge and p.low or p.high end
    stalled_in("edge", fit(data, { model = jump, p0 = { low = 1, high = 2, edge = 3.1 } }))
  end)

  it("leaves no finite error to a parameter that runs off with the flat ones", function()
    local function tail(x, p) return p.a * math.exp(-((x - p.c) / p.w) ^ 2) end
    local convex = support.samples(t, function(x) return 1 / x end, 0.01)
    local result = optim.curve_fit { model = tail, xdata = t, ydata = convex, p0 = { a = 1, c = 0, w = 3 } }
    assert.are.equal("stalled", result.status)
    assert.are.same({ a = math.huge, c = math.huge, w = math.huge }, result.stderr)
  end)

  both_ways("brings back a term that has died out and left its parameter a stand-in", function(fit)
    local function uptake(x, p)
      return p.a * p.fast / (p.fast - p.slow) * (math.exp(-p.slow * x) - math.exp(-p.fast * x))
    end
    local truth = { a = 10, fast = 1.5, slow = 0.2 }
    local dose = support.samples(t, function(x) return uptake(x, truth) end, 0.01)
    local result = fit(data, { model = uptake, ydata = dose, p0 = { a = 10, fast = 80, slow = 0.2 } })
    assert.are.equal("converged", result.status)
    near.relative(truth, result.params, 0.01)
  end)

  both_ways("does not take the first, cautious steps for xtol or ftol", function(fit)
    for _, tolerance in ipairs { { xtol = 1e-6 }, { ftol = 1e-6 } } do
      local result = fit(data, { p0 = { a = 1e-6, rate = 1 }, fixed = { "rate" } }, tolerance)
      assert.is_true(result.params.a > 150)
    end
  end)

  both_ways("is converged on a bound at which the slope is infinite, and can leave it", function(fit)
    local function spread(x, p) return math.sqrt(p.d * x) + p.c end
    local problem = { model = spread, lower = { d = 0 } }
    local falling = fit(data, problem, { ydata = -t, p0 = { d = 1, c = 1 } })
    assert.are.same({ "converged", "lower" }, { falling.status, falling.active_bounds.d })
    near.relative(-5.5, falling.params.c, 1e-10)
    local rising = fit(data, problem, { ydata = optim.math.sqrt(3 * t) + 2, p0 = { d = 0, c = 1 } })
    near.relative({ d = 3, c = 2 }, rising.params, 1e-9)
  end)

  it("is converged where time stamps make the parameters cancel", function()
    local function wave(x, p) return p.a * math.sin(p.omega * x + p.phase) + p.slope * x + p.c end
    local stamps = optim.linspace(1.7e9, 1.7e9 + 200, 60)
    for k = 0, 9 do
      local values = support.samples(stamps - 1.7e9, function(x) return math.sin(x / 10) + x / 100 end,
        k / 100)
      local start = { a = 1, omega = 0.1, phase = -1.7e8 % (2 * math.pi), slope = 0.01, c = -1.7e7 }
      local result = optim.curve_fit { model = wave, xdata = stamps, ydata = values, p0 = start }
      assert.are.equal("converged", result.status)
      near.relative(0.1, result.params.omega, 0.01)
    end
  end)

  both_ways("comes after an escape from a plateau or a start of zeros", function(fit)
    for _, start in ipairs { { a = 1, rate = 5000 }, { a = 0, rate = 0 } } do
      local result = fit(data, { p0 = start })
      assert.is_true(result.converged)
      near.relative({ a = 200, rate = 0.5 }, result.params, 0.01)
    end
  end)

  both_ways("is converged, with a warning, for a parameter without effect of its own", function(fit)
    local best = fit(data, { p0 = { a = 200, rate = 0.5 } })
    for _, model in ipairs {
      rise,
      function(x, p) return rise(x, p) + 0 * p.spare end,
      function(x, p) return rise(x, p) * p.spare end,
    } do
      for _, size in ipairs { 1, 1e-5 } do
        local result = fit(data, { model = model, p0 = { a = size, rate = 1, spare = size } })
        assert.is_true(result.converged, result.message)
        near.relative(best.params.rate, result.params.rate, 1e-8)
        assert.matches("spare", result.warnings[1])
      end
    end
  end)

  both_ways("is converged where a bound switches a term off", function(fit)
    local function model(x, p) return p.a * math.exp(-p.rate * x) + p.c end
    local lower = { a = 0, rate = 0.1 }
    local result = fit(data, { model = model, p0 = { a = 1, rate = 0.3, c = 0 }, lower = lower })
    assert.is_true(result.converged)
    near.relative(y:mean(), result.params.c, 1e-12)
  end)

  it("finds the slope of a sigmoid that starts as a jump between two observations", function()
    local function sigmoid(x, p) return p.a / (1 + math.exp(p.k * (p.c - x))) + p.base end
    local truth = { a = 5, k = 2, c = 6, base = 1 }
    local smooth = support.samples(t, function(x) return sigmoid(x, truth) end, 0.1)
    for c = 2, 9, 0.13 do
      local start = { a = 3, k = 300, c = c, base = 1 }
      local result = optim.curve_fit { model = sigmoid, xdata = t, ydata = smooth, p0 = start }
      assert.are.equal("converged", result.status, c)
      -- The truth misses each of the 30 values by at most 0.1.
      assert.is_true(result.rss < 30 * 0.1 ^ 2, c)
    end
  end)

  it("is not misled by a fall of f by many powers of ten", function()
    local function growth(x, p) return p[1] * math.exp(p[2] * x) end
    local exact = 0.002 * optim.math.exp(0.3 * t)
    local result = optim.curve_fit { model = growth, xdata = t, ydata = exact, p0 = { 0.0124, 15.5 } }
    assert.are.equal("converged", result.status)
    near.relative({ 0.002, 0.3 }, result.params, 1e-12)
  end)

  it("is stalled where the best fit is a limit", function()
    local function peak(x, p) return p.a * math.exp(-((x - 5) / p.width) ^ 2) + p.base end
    local parabola = support.samples(t, function(x) return -(x - 5) ^ 2 - 0.01 * (x - 5) ^ 4 end, 0)
    local start = { a = 9, width = 3, base = -9 }
    stalled_in("a", optim.curve_fit { model = peak, xdata = t, ydata = parabola, p0 = start })
  end)
end)

describe("the verdict on a sum of squares", function()
  local function both_ways(...) support.it_both_ways("least_squares", ...) end

  both_ways("never takes a maximum, a saddle or an inflection for a minimum", function(solve)
    for _, problem in ipairs {
      { residuals = function(x) return { x ^ 2 - 1 } end, x0 = 0 },
      { residuals = function(x) return { x ^ 3 - 1 } end, x0 = 0 },
      { residuals = function(x) return { x[1] * x[2] - 1 } end, x0 = { 0, 0 } },
      { residuals = function(x) return { x[1] * x[2] * x[3] - 1 } end, x0 = { 0, 0, 0 } },
    } do
      near.absolute(0, solve(problem).rss, 1e-28)
      assert.is_false(solve(problem, { method = "gauss_newton" }).converged)
      assert.is_false(solve(problem, { gtol = 1e-8 }).converged)
    end
  end)

  both_ways("sees negative curvature behind a Jacobian of full rank", function(solve)
    local problem = { residuals = function(x) return { x, x ^ 2 - 1 } end, x0 = 0 }
    assert.are.equal("not_minimum", solve(problem, { method = "pure_gauss_newton" }).status)
    near.relative(math.sqrt(0.5), math.abs(solve(problem).x), 1e-10)
  end)

  both_ways("accepts a minimum at which the Jacobian vanishes", function(solve)
    for _, start in ipairs { 0, 1 } do
      local result = solve { residuals = function(x) return { x ^ 2 + 1 } end, x0 = start }
      assert.is_true(result.converged)
      near.absolute(0, result.x, 1e-8)
    end
  end)

  both_ways("is not misled by a huge constant residual", function(solve)
    local result = solve { residuals = function(x) return { 1e10, x ^ 2 - 2 } end, x0 = 1 }
    near.relative(math.sqrt(2), result.x, 1e-10)
  end)

  both_ways("is stalled on the way to an asymptote, or when squares underflow", function(solve)
    local endless = solve { residuals = function(x) return { 1 + 1 / x } end, x0 = 1, lower = 1 }
    assert.are.equal("stalled", endless.status)
    local tiny = solve { residuals = function(x) return { 1e-200 * (x - 2) } end, x0 = 1 }
    assert.matches("underflow", tiny.message)
  end)

  it("goes on from a valley where only one observation is fitted, by a factor of 1e-49", function()
    local result = optim.least_squares(optim.problems.growth:with { x0_scale = 100 })
    assert.truthy(result.converged and optim.problems.growth:reached(result), result.message)
  end)

  it("blames a wrong Jacobian promptly", function()
    local result = optim.least_squares {
      residuals = function(x) return { x[1] - 1, x[2] ^ 2 - 2 } end,
      jacobian = function(x) return { { -1, 0 }, { 0, -2 * x[2] } } end,
      x0 = { 3, 3 },
    }
    assert.are.equal("stalled", result.status)
    assert.matches("jacobian", result.message)
    assert.is_true(result.evaluations.f < 200)
  end)
end)
