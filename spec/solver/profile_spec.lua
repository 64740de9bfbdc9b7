local optim = require "optim"
local near = require "spec.support.near"
local raises = require "spec.support.raises"
local tables = require "optim.internal.tables"

-- The straight line through these is 2.2 + 0.6x, with rss 2.4, mean x 3 and Σ(x - 3)² = 10.
local X, Y = { 1, 2, 3, 4, 5 }, { 2, 4, 5, 4, 5 }
local T_3, T_4, Z = 3.182446305284263, 2.776445105197799, 1.959963984540054
local MARGIN = T_3 * math.sqrt(0.08)
local SLOPE = { 0.6 - MARGIN, 0.6 + MARGIN }

local function around(value, margin) return { value - margin, value + margin } end

local function fit_line(options)
  return optim.curve_fit(tables.merge({
    model = function(x, p) return p.intercept + p.slope * x end,
    xdata = X, ydata = Y, p0 = { intercept = 0, slope = 0 },
  }, options or {}))
end

-- Biochemical oxygen demand, from Bates and Watts.
local function fit_demand()
  return optim.curve_fit {
    model = function(t, p) return p.a * (1 - math.exp(-p.k * t)) end,
    xdata = { 1, 2, 3, 4, 5, 7 }, ydata = { 8.3, 10.3, 19, 16, 15.6, 19.8 }, p0 = { a = 20, k = 0.5 },
  }
end

describe("result:profile", function()
  it("gives a linear model its t intervals, whatever the options", function()
    for _, options in ipairs {
      {}, { compile = false }, { sigma = 3 }, { sigma = { 1, 2, 1, 2, 3 } },
      { sigma = 0.5, absolute_sigma = true }, { jacobian = function(x) return { 1, x } end },
      { search = true, seed = 2 },
      { method = "gauss_newton", gtol = 1e-9, history = true }, { loss = "huber", loss_scale = 100 },
      { xdata = { 1, 2, 0 / 0, 3, 4, 5 }, ydata = { 2, 4, 1, 5, 4, 5 }, missing = "drop" },
    } do
      local fit = fit_line(options)
      near.relative(fit:confidence(0.9), fit:profile(0.9), 1e-7)
    end
    near.relative(SLOPE, fit_line():profile().slope, 1e-8)
  end)

  it("follows a parameter through a change of variables", function()
    local fit = fit_line { model = function(x, p) return p.intercept + p.slope ^ 3 * x end,
      p0 = { intercept = 1, slope = 1 } }
    near.relative({ -(-SLOPE[1]) ^ (1 / 3), SLOPE[2] ^ (1 / 3) }, fit:profile().slope, 1e-7)
  end)

  -- The ends are from SciPy's brentq, on the rss minimised over the other parameter.
  it("agrees with an outside calculation", function()
    near.relative({ a = { 14.04936416, 38.45619797 }, k = { 0.1313977467, 1.808169595 } },
      fit_demand():profile(), 1e-7)
  end)

  it("makes a side that never closes infinite", function()
    -- As k grows the model becomes a constant, and as a grows a line through 0. Both fit well enough.
    local ends = fit_demand():profile(0.99)
    assert.same({ math.huge, math.huge }, { ends.a[2], ends.k[2] })
    local logged = fit_line { model = function(x, p) return p.intercept + math.exp(p.slope) * x end }
    near.relative({ -math.huge, math.log(SLOPE[2]) }, logged:profile().slope, 1e-7)
  end)

  it("does not leap over a peak to where the model fits again", function()
    -- The slope is 1/k. It may be slightly negative, but k cannot get there through 0.
    local fit = fit_line { model = function(x, p) return p.c + x / p.k end, p0 = { c = 2, k = 1 },
      ydata = optim.vector(Y) - 0.59 * optim.vector(X) }
    near.relative({ 1 / (0.01 + MARGIN), math.huge }, fit:profile().k, 1e-6)
  end)

  it("leaves a side open that reaches the largest number", function()
    local fit = fit_line { p0 = { intercept = 0, slope = 0, idle = 1e308 } }
    assert.same({ -math.huge, math.huge }, fit:profile().idle)
  end)

  it("leaves open what the data cannot determine, and no more", function()
    local ends = fit_line {
      model = function(x, p) return p.c + (p.a + p.b) * x end, p0 = { a = 1, b = 1, c = 0 },
    }:profile()
    assert.same({ { -math.huge, math.huge }, { -math.huge, math.huge } }, { ends.a, ends.b })
    near.relative(around(2.2, T_3 * math.sqrt(0.88)), ends.c, 1e-7)
  end)

  it("ends at a bound, and where the model ends", function()
    near.relative({ 0, SLOPE[2] }, fit_line { lower = { slope = 0 } }:profile().slope, 1e-8)
    local root = fit_line {
      model = function(x, p) return p.intercept + math.sqrt(p.slope) * x end,
      p0 = { intercept = 0, slope = 1 },
    }
    near.absolute({ 0, SLOPE[2] ^ 2 }, root:profile().slope, 1e-7)
  end)

  it("measures from an active bound", function()
    -- The rss is 2.4 + 10(slope - 0.6)², which is 2.5 at the bound.
    local ends = fit_line { upper = { slope = 0.5 } }:profile()
    near.relative({ 0.6 - math.sqrt((0.1 + T_3 ^ 2 * 2.5 / 3) / 10), 0.5 }, ends.slope, 1e-8)
  end)

  it("keeps fixed parameters, down to one that is free", function()
    local ends = fit_line { p0 = { intercept = 0, slope = 0.6 }, fixed = { "slope" } }:profile()
    near.relative({ slope = { 0.6, 0.6 }, intercept = around(2.2, T_4 * math.sqrt(0.6 / 5)) }, ends, 1e-8)
  end)

  it("takes every shape of start, and least_squares", function()
    local x, y = optim.vector(X), optim.vector(Y)
    local function profile(x0, residuals, fixed)
      return (optim.least_squares { residuals = residuals, x0 = x0, fixed = fixed }:profile())
    end
    near.relative(around(4, T_4 * math.sqrt(0.3)), profile(0, function(c) return c - y end), 1e-8)
    near.relative(SLOPE, profile({ 0, 0 }, function(p) return p[1] + p[2] * x - y end)[2], 1e-8)
    local nested = profile({ line = { { c = 0 }, { c = 0 } }, W = optim.ones(1, 2) },
      function(p) return p.line[1].c + p.line[2].c * p.W[1][2] * x - y end, { "W" })
    near.relative({ SLOPE, { 1, 1 } }, { nested.line[2].c, nested.W[1][2] }, 1e-8)
  end)

  it("takes whole curves, several predictors, labels and named models", function()
    local rows = { { 1, 1 }, { 1, 2 }, { 1, 3 }, { 1, 4 }, { 1, 5 } }
    for _, options in ipairs {
      { curve = function(A, p) return A * p end, xdata = rows, ydata = Y, p0 = { 0, 0 } },
      { model = function(x, p) return x:dot(p) end, xdata = rows, ydata = Y, p0 = { 0, 0 } },
      { curve = function(x, p) return { p[1] * x, p[2] + x } end, xdata = X, p0 = { 0, 0 },
        ydata = { Y, { 1, 0 / 0, 2, 5, 4 } }, missing = "drop", sigma = { 1, 2 } },
      { model = function(x, p) return p[x] end, xdata = { "a", "b", "a", "b", "b" }, ydata = Y,
        p0 = { a = 0, b = 0 } },
      { model = optim.models.polynomial(2), xdata = X, ydata = Y },
    } do
      local fit = optim.curve_fit(options)
      near.relative(fit:confidence(), fit:profile(), 1e-7)
    end
  end)

  it("gives a single count the likelihood-ratio interval", function()
    local fit = optim.curve_fit {
      model = function(_, mean) return mean end, xdata = { 1 }, ydata = { 1 }, p0 = 2, loss = "poisson",
    }
    for _, mean in ipairs((fit:profile())) do near.relative(Z ^ 2, 2 * (mean - 1 - math.log(mean)), 1e-7) end
  end)

  it("keeps the constraints", function()
    local tied = fit_line { constraints = function(p) return { optim.eq(p.intercept + 3 * p.slope, 4) } end }
    near.relative(around(0.6, T_4 * math.sqrt(0.06)), tied:profile().slope, 1e-6)
    local limited = fit_line { constraints = function(p) return { optim.le(p.slope, 0.7) } end }
    near.relative({ SLOPE[1], 0.7 }, limited:profile().slope, 1e-6)
    local held = fit_line { constraints = function(p) return { optim.le(p.slope, 0.5) } end }
    near.relative({ 0.6 - math.sqrt((0.1 + T_4 ^ 2 * 2.5 / 4) / 10), 0.5 }, held:profile().slope, 1e-6)
    local alone = fit_line {
      p0 = { intercept = 0, slope = 0.6 }, fixed = { "slope" },
      constraints = function(p) return { optim.ge(p.intercept, 2) } end,
    }
    near.relative({ 2, 2.2 + T_4 * math.sqrt(0.6 / 5) }, alone:profile().intercept, 1e-6)
  end)

  it("profiles only the parameters that are asked for", function()
    local fit = fit_line()
    near.relative({ slope = SLOPE }, fit:profile(nil, "slope"), 1e-8)
    raises("no parameter is named 'slop' (did you mean 'slope'?)", fit.profile, fit, 0.9, "slop")
  end)

  it("says so when it finds a lower minimum", function()
    local fit = optim.least_squares {
      residuals = function(x) return { x ^ 2 - 1, (x - 1) / 4 } end, x0 = -1, absolute_sigma = true,
    }
    assert.is_true(fit.converged and fit.x < 0)
    local _, notes = fit:profile()
    near.absolute(1, notes.better, 1e-9)
    assert.matches("lower minimum", notes.warnings[1])
    fit:profile()
    assert.same(notes.warnings, fit.warnings)
    assert.same({ warnings = {} }, select(2, fit_demand():profile()))
  end)

  it("gives up on a fit that has not converged, and shows the way down", function()
    local fit = fit_line { p0 = { intercept = 0, slope = 0 }, max_iter = 0 }
    local ends, notes = fit:profile()
    assert.is_true(ends.slope[2] ~= ends.slope[2])
    near.relative({ intercept = 2.2, slope = 0.6 }, notes.better, 1e-9)
    assert.matches("given up, as the solve has not converged", notes.warnings[2])
    raises("has not converged", optim.plot.profile, { result = fit })
  end)

  it("gives up on a shared fit with errors in x that was cut short", function()
    local x = optim.linspace(0.5, 10, 20)
    local fit = optim.fit_many {
      model = function(t, p) return p.a * math.sin(p.w * t + p.phase) end, shared = { "w" },
      xdata = x, ydata = { optim.math.sin(1.3 * x), optim.math.sin(1.3 * x + 2) }, sigma = 0.1, xsigma = 0.1,
      p0 = { a = 1, w = 3, phase = 0 }, max_iter = 3,
    }
    assert.matches("given up", table.concat(select(2, fit.joint:profile()).warnings))
  end)

  it("gives up at a significantly lower minimum", function()
    -- The rss is 0 at 1 and about 14 near -0.7, which is far more than the 3.84 of a 95% interval.
    local fit = optim.least_squares {
      residuals = function(x) return { 3 * (x ^ 2 - 1), 2 * (x - 1) } end, x0 = -1, absolute_sigma = true,
    }
    assert.is_true(fit.converged and fit.x < 0)
    local ends, notes = fit:profile()
    assert.is_true(ends[2] ~= ends[2])
    near.absolute(1, notes.better, 1e-9)
  end)

  it("keeps to the fit's max_time", function()
    near.relative(SLOPE, fit_line { max_time = 1e3 }:profile().slope, 1e-8)
    local fit = fit_line { p0 = { intercept = 2.2, slope = 0.6 }, gtol = 1e-9, max_time = 0 }
    local ends, notes = fit:profile()
    assert.is_true(ends.intercept[1] ~= ends.intercept[1])
    assert.matches("max_time of 0 s ran out", notes.warnings[1])
  end)

  it("handles exact data, and data that leave no degree of freedom", function()
    near.absolute({ 2, 2 }, fit_line { ydata = { 3, 5, 7, 9, 11 } }:profile().slope, 1e-12)
    local ends = fit_line { xdata = { 1, 2 }, ydata = { 1, 3 }, lower = { slope = 0 } }:profile()
    assert.same({ 0, math.huge }, ends.slope)
  end)

  it("uses the data as they were, or says that they have changed", function()
    local y, calls = optim.vector(Y), 0
    local fit = fit_line { ydata = y, sigma = 1, callback = function() calls = calls + 1 end }
    local squares = optim.least_squares { residuals = function(c) return c - y end, x0 = 0 }
    y[1], calls = 100, 0
    near.relative(SLOPE, fit:profile().slope, 1e-8)
    assert.equal(0, calls)
    raises("have changed since the solve", squares.profile, squares)
  end)

  it("works on results that come back from a sweep's workers", function()
    local results = optim.sweep { cases = { 1, 2 }, workers = 2, run = function(scale)
      local x, y = optim.vector(X), scale * optim.vector(Y)
      return {
        optim.least_squares { residuals = function(p) return p[1] + p[2] * x - y end, x0 = { 0, 0 } },
        optim.minimize { f = function(m) return (m - scale) ^ 2 / 2 end, x0 = 0, likelihood = true },
      }
    end }
    near.relative({ 2 * SLOPE[1], 2 * SLOPE[2] }, results[2][1]:profile()[2], 1e-8)
    near.relative(around(2, Z), results[2][2]:profile(), 1e-7)
  end)

  it("works on the best of many starts, which shares the script's function", function()
    local calls, y = 0, optim.vector(Y)
    local function residuals(c)
      calls = calls + 1
      return c - y
    end
    local best = optim.multistart { residuals = residuals, starts = { 0, 9 } }.best
    calls = 0
    near.relative(around(4, T_4 * math.sqrt(0.3)), best:profile(), 1e-8)
    assert.is_true(calls > 0)
  end)

  it("names what is wrong with a call, and passes on the model's own errors", function()
    local fit, plain = fit_line(), optim.minimize { f = function(x) return x ^ 2 end, x0 = 1 }
    raises("profile: 'level' must lie between 0 and 1", fit.profile, fit, 95)
    raises("with a colon", fit.profile, 0.95)
    raises("likelihood = true", plain.profile, plain)
    local picky = fit_line { p0 = { intercept = 2, slope = 0.5 }, model = function(x, p)
      assert(p.slope > 0, "a falling line")
      return p.intercept + p.slope * x
    end }
    raises("a falling line", picky.profile, picky)
  end)
end)

describe("result:derive", function()
  it("gives the error of a linear function exactly", function()
    for _, compile in ipairs { true, false } do
      local fit = fit_line { compile = compile }
      near.relative({ 4, 0.4 }, { fit:derive(function(p) return p.intercept + 3 * p.slope end) }, 1e-8)
    end
  end)

  it("agrees with a fit that has the quantity as a parameter", function()
    local direct = fit_line { model = function(x, p) return p.slope * (x - p.root) end,
      p0 = { slope = 1, root = 0 } }
    near.relative({ direct.params.root, direct.stderr.root },
      { fit_line():derive(function(p) return -p.intercept / p.slope end) }, 1e-8)
  end)

  it("returns several quantities in their shape", function()
    local values, errors = fit_line():derive(function(p)
      return { twice = 2 * p.slope, at = p.intercept + p.slope * optim.vector { 0, 3 }, one = 1 }
    end)
    near.relative({ twice = 1.2, at = { 2.2, 4 }, one = 1 }, values, 1e-9)
    near.relative({ twice = 2 * math.sqrt(0.08), at = { math.sqrt(0.88), 0.4 }, one = 0 }, errors, 1e-9)
  end)

  it("knows what is determined, and what is fixed", function()
    local fit = fit_line {
      model = function(x, p) return p.c + p.a * p.b * p.one * x end, p0 = { a = 1, b = 1, c = 0, one = 1 },
      fixed = { "one" },
    }
    local _, errors = fit:derive(function(p) return { p.a * p.b, p.a / p.b, 3 * p.one } end)
    near.relative({ math.sqrt(0.08), math.huge, 0 }, errors, 1e-8)
  end)

  it("names what is wrong with a call", function()
    local fit = fit_line()
    raises("derive: the argument must be a function", fit.derive, fit, "slope")
    raises("derive: the function's value at the solution must be", fit.derive, fit, function() end)
    raises("must be a finite number", fit.derive, fit, function(p) return p.slope / 0 end)
  end)
end)
