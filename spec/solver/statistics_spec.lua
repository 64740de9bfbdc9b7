local optim = require "optim"
local data = require "spec.support.data"
local near = require "spec.support.near"
local nist = require "scripts.experiments.strd.problems"
local student = require "optim.internal.student"
local tables = require "optim.internal.tables"

-- The straight line through these is 2.2 + 0.6x, with rss 2.4, mean x 3 and Σ(x - 3)² = 10.
local X, Y = { 1, 2, 3, 4, 5 }, { 2, 4, 5, 4, 5 }
local VARIANCE = 2.4 / 3
local STDERR = { slope = math.sqrt(VARIANCE / 10), intercept = math.sqrt(VARIANCE * (1 / 5 + 9 / 10)) }
local T_95 = 3.182446305284263

local function warnings(fit) return table.concat(fit.warnings, "\n") end

for _, compile in ipairs { true, false } do
  describe("a fit's statistics with compile = " .. tostring(compile), function()
    local function fit_line(options)
      return optim.curve_fit(tables.merge({
        model = function(x, p) return p.intercept + p.slope * x end,
        xdata = X, ydata = Y, p0 = { intercept = 0, slope = 0 }, compile = compile,
      }, options or {}))
    end

    it("are those of linear regression", function()
      local fit = fit_line()
      near.relative(STDERR, fit.stderr, 1e-9)
      near.relative({ { 0.88, -0.24 }, { -0.24, 0.08 } }, fit.covariance, 1e-9)
      near.relative(-3 / math.sqrt(11), fit.correlation[1][2], 1e-9)
      near.relative({ 0.8, -0.6, -1, 0.6, 0.2 }, fit.residuals, 1e-9)
      near.relative({ 0.6, 5 * math.log(0.48) + 4, 5 * math.log(0.48) + 2 * math.log(5) },
        { fit.r_squared, fit.aic, fit.bic }, 1e-9)
      assert.same({ 3, 2, {} }, { fit.dof, fit.rank, fit.warnings })
      near.relative({ 0.6 - T_95 * STDERR.slope, 0.6 + T_95 * STDERR.slope }, fit:confidence().slope, 1e-9)
    end)

    it("give the textbook's bands", function()
      local fit = fit_line()
      for interval, extra in pairs { confidence = 0, prediction = 1 } do
        local margin = T_95 * math.sqrt(VARIANCE * (extra + 1 / 5 + 16 / 10))
        near.relative({ 6.4, 6.4 - margin, 6.4 + margin }, { fit:predict(7, { interval = interval }) }, 1e-9)
      end
      near.relative({ 2.8, 3.4, 4, 4.6, 5.2 }, fit:predict(), 1e-9)
      assert.error_matches(function() fit:confidence(95) end, "confidence: 'level'")
    end)

    it("take the size of sigma into account only when it is absolute", function()
      near.relative(STDERR, fit_line { sigma = 7 }.stderr, 1e-9)
      local fit = fit_line { sigma = { 2, 2, 2, 2, 2 }, absolute_sigma = true }
      near.relative({ 2 / math.sqrt(10), 0.6, 0.6 }, { fit.stderr.slope, fit.rss, fit.r_squared }, 1e-9)
      near.relative(0.6 + 1.959963984540054 * 2 / math.sqrt(10), fit:confidence().slope[2], 1e-9)
    end)

    it("hold for a parameter that is zero, and in any units", function()
      near.relative(STDERR, fit_line { ydata = optim.vector(Y) - 2.2 }.stderr, 1e-8)
      near.relative(STDERR.slope * 1e-12, fit_line { xdata = optim.vector(X) * 1e12 }.stderr.slope, 1e-8)
    end)

    it("leave out a fixed parameter", function()
      local fit = fit_line { fixed = { "intercept" } }
      near.relative({ intercept = 0, slope = math.sqrt((86 - 66 ^ 2 / 55) / 4 / 55) }, fit.stderr, 1e-9)
      near.identical({ 4, { 0, 0 }, { 0, 0 } }, { fit.dof, fit.covariance[1], fit:confidence().intercept })
    end)

    it("name the undetermined parameters and keep the errors of the others", function()
      local fit = fit_line {
        model = function(x, p) return p.intercept + p.a * p.b * x end,
        p0 = { intercept = 0, a = 1, b = 2, unused = 1 },
      }
      near.relative({ intercept = STDERR.intercept, a = math.huge, b = math.huge, unused = math.huge },
        fit.stderr, 1e-8)
      assert.same({ 2, 3 }, { fit.rank, fit.dof })
      assert.matches("cannot determine a, b, unused,", warnings(fit))
      near.relative({ fit_line():predict(7, { level = 0.9 }) }, { fit:predict(7, { level = 0.9 }) }, 1e-8)
    end)

    it("give an infinite band where the prediction is not determined", function()
      local fit = fit_line { xdata = { 2, 2, 2, 2, 2 } }
      local _, _, high = fit:predict({ 2, 3 }, { interval = "confidence" })
      near.relative({ 4 + 2.7764451051977987 * math.sqrt(6 / 4 / 5), math.huge }, high, 1e-8)
    end)

    it("say when no degree of freedom is left", function()
      local fit = fit_line { xdata = { 1, 2 }, ydata = { 1, 3 } }
      assert.equal(math.huge, fit.stderr.slope)
      assert.matches("No degree of freedom", warnings(fit))
    end)

    it("name a near-perfect correlation", function()
      local fit = fit_line { xdata = optim.vector(X) + 1e4 }
      near.relative(STDERR.slope, fit.stderr.slope, 1e-7)
      assert.matches("intercept and slope are almost perfectly correlated", warnings(fit))
    end)

    it("ignore an active bound, and say so", function()
      local fit = fit_line { upper = { slope = 0.5 } }
      near.relative(math.sqrt(2.5 / 3 / 10), fit.stderr.slope, 1e-8)
      assert.matches("slope is at its upper bound", warnings(fit))
    end)

    it("do not grow with an outlier under Huber's loss", function()
      near.relative(STDERR, fit_line { loss = "huber", loss_scale = 5 }.stderr, 1e-8)
      local function with_outlier(y)
        return fit_line { loss = "huber", loss_scale = 2, ydata = { 2, 4, y, 4, 5 } }
      end
      near.relative(with_outlier(50).stderr, with_outlier(5000).stderr, 1e-5)
    end)

    it("do not shrink with a loss's scale that is far below the noise", function()
      local fit = fit_line { loss = "huber", loss_scale = 1e-6, ydata = { 2, 4, 5.3, 4, 5.1 } }
      assert.is_true(fit.stderr.slope > STDERR.slope)
      assert.matches("raise loss_scale", warnings(fit))
    end)

    it("are infinite for a rate whose amplitude is only rounding", function()
      local fit = fit_line {
        model = function(x, p) return p.a * math.exp(-p.rate * x) + p.c end,
        ydata = { 7, 7, 7, 7, 7 }, p0 = { a = 1e-16, rate = 1, c = 7 },
      }
      assert.equal(math.huge, fit.stderr.rate)
    end)

    it("stay finite for a parameter that is tiny all along", function()
      local fit = fit_line {
        xdata = { -2, -1, 0, 1, 2 }, ydata = { 1, 2, 4, 2, 1 }, p0 = { slope = 1e-20, intercept = 1 },
      }
      near.relative(math.sqrt(6 / 3 / 10), fit.stderr.slope, 1e-6)
    end)

    it("take a number as the level of a band", function()
      local fit = fit_line()
      assert.same({ fit:predict(2, { level = 0.9 }) }, { fit:predict(2, 0.9) })
    end)

    it("appear in the report and under pairs", function()
      local fit = fit_line()
      local keys = tables.merge(fit, {})
      assert.same({ fit.stderr, nil }, { keys.stderr, keys._evidence })
      near.relative(5 * math.log(2.4 / 5) + 4, keys.aic, 1e-9)
      assert.same({ "integer", 0 }, { math.type(keys.evaluations.f), keys.evaluations.hess })
      -- Σ(y - ȳ)² is 6.
      near.absolute({ 1.2, 0.6, 0 }, { keys.f, keys.r_squared, keys.grad_norm }, 1e-12)
      assert.same({ "integer", "float" }, { math.type(keys.iterations), math.type(keys.seconds) })
      -- At the start the residuals are -Y, so the slope's gradient is -ΣXY.
      local held = fit_line { p0 = { intercept = 0, slope = 0 }, fixed = { "intercept" }, max_iter = 0 }
      near.relative({ intercept = 0, slope = -66 }, tables.merge(held).gradient, 1e-9)
      assert.matches("slope%s+0%.6%d*%s+0%.2828%s+%[%-0%.3001, 1%.5%]", tostring(fit))
      assert.matches("intercept, slope%s+%-0%.9045", tostring(fit))
    end)
  end)
end

describe("standard errors", function()
  it("match NIST's certified ones", function()
    for _, name in ipairs(nist.names) do
      data.path(("nist/%s.dat"):format(name))
      local problem = nist.load(name)
      for _, start in ipairs(problem.starts) do
        local fit = optim.curve_fit(nist.options(problem, start))
        near.relative(problem.stderr, fit.stderr, name == "Lanczos1" and 1e-2 or 1e-7, name)
      end
    end
  end)

  it("can take the residuals of least_squares as scaled already", function()
    local function residuals(x) return { x - 1, x - 9 } end
    local result = optim.least_squares { residuals = residuals, x0 = 0, absolute_sigma = true }
    near.relative(math.sqrt(1 / 2), result.stderr, 1e-12)
  end)

  it("belong to a wide fit that is reduced in several rounds", function()
    -- One mean for each of n groups of 40 rows, whose values are the group's number ± 1.
    local n, size = 199, 40
    local rows, y = optim.zeros(n * size, n), optim.zeros(n * size)
    for i = 1, n * size do
      local group = i % n + 1
      rows[i][group], y[i] = 1, group + (i <= n * size / 2 and 1 or -1)
    end
    local function mean(x, p) return x:dot(p) end
    local fit = optim.curve_fit { model = mean, xdata = rows, ydata = y, p0 = optim.zeros(n) }
    near.relative(optim.linspace(1, n, n), fit.params, 1e-12)
    near.relative(optim.ones(n) / math.sqrt(size - 1), fit.stderr, 1e-12)
  end)

  local function decay(x, p) return p[1] * math.exp(-p[2] * x) end

  -- With 1000 trials, a true rate of 95% gives 93% to 97% in all but one simulation of 250.
  local function expect_coverage(rows, noise_of, options)
    local random, t, covered = optim.random(7), optim.linspace(0, 4, rows), { 0, 0, 0 }
    for _ = 1, 1000 do
      local y = 5 * optim.math.exp(-0.7 * t) + noise_of(random)
      local problem = { model = decay, xdata = t, ydata = y, p0 = { 4, 1 } }
      local fit = optim.curve_fit(tables.merge(problem, options))
      local intervals = fit:confidence(0.95)
      intervals[3] = { select(2, fit:predict(1, { interval = "confidence" })) }
      for i, truth in ipairs { 5, 0.7, 5 * math.exp(-0.7) } do
        if intervals[i][1] <= truth and truth <= intervals[i][2] then covered[i] = covered[i] + 1 end
      end
    end
    near.absolute({ 950, 950, 950 }, covered, 20)
  end

  it("give 95% intervals that cover the truth 95% of the time, from few rows", function()
    expect_coverage(6, function(random) return 0.1 * random:normal(6) end, {})
  end)

  it("do so under a robust loss with one outlier in ten", function()
    expect_coverage(200, function(random)
      return optim.math.where(random:uniform(200) - 0.9, 2, 0.1) * random:normal(200)
    end, { loss = "soft_l1", loss_scale = 0.1 })
  end)
end)

describe("Student's t", function()
  it("has SciPy's quantiles", function()
    for _, case in ipairs {
      { 0.95, 1, 12.706204736175 },
      { 0.99, 2, 9.9248432009183 },
      { 0.5, 7, 0.71114177808179 },
      { 0.999, 30, 3.645958635042 },
      { 0.95, 999, 1.9623414611334 },
      { 0.9999, 1000, 3.9063437367014 },
      { 0.68, 1000000, 0.99445837769088 },
    } do
      near.relative(case[3], student.critical(case[1], case[2]), 1e-9)
    end
  end)
end)
