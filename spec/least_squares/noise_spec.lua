local near = require "spec.support.near"
local optim = require "optim"
local raises = require "spec.support.raises"
local tables = require "optim.internal.tables"

local function line(x, p) return p.a + p.b * x end
local function decay(x, p) return p.a * math.exp(-p.k * x) end

local function fitter(base)
  return function(options) return optim.curve_fit(tables.merge(base, options or {})) end
end

-- 600 trials put three standard deviations of the share at 0.027.
local function assert_covers(truth, simulate)
  local trials, hits = 600, {}
  for _ = 1, trials do
    for name, interval in pairs(simulate():confidence()) do
      hits[name] = (hits[name] or 0) + (interval[1] <= truth[name] and truth[name] <= interval[2] and 1 or 0)
    end
  end
  for name in pairs(truth) do near.absolute(0.95, hits[name] / trials, 0.027, name) end
end

describe("errors in x", function()
  -- Pearson's points with York's weights. The expected values are from scipy.odr.
  local x = optim.vector { 0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4 }
  local y = optim.vector { 5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5 }
  local xsigma = optim.vector { 1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1 } ^ -0.5
  local sigma = optim.vector { 1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500 } ^ -0.5
  local york = fitter {
    model = line, xdata = x, ydata = y, xsigma = xsigma, sigma = sigma, p0 = { a = 5, b = -1 },
  }
  local LINE = { a = 5.47991023, b = -0.480533408 }

  it("agrees with ODRPACK by any method and any derivatives", function()
    for _, options in ipairs {
      {}, { compile = false }, { method = "newton" }, { method = "gauss_newton" },
      { jacobian = function(t) return { a = 1, b = t } end }, { lower = { a = 0 } },
      { constraints = function(p) return { optim.le(p.a, 9) } end },
    } do
      local fit = york(options)
      assert.is_true(fit.converged)
      near.relative(LINE, fit.params, 1e-7)
      near.relative({ a = 0.359246523, b = 0.0706202696 }, fit.stderr, 1e-6)
      near.relative(11.86635319406, fit.rss, 1e-10)
    end
    local curved = york { model = decay, p0 = { a = 6, k = 0.1 } }
    assert.is_true(curved.compiled)
    near.relative({ a = 6.29595525, k = 0.148848537 }, curved.params, 1e-7)
    near.relative({ a = 0.583251158, k = 0.0194406407 }, curved.stderr, 1e-6)
  end)

  it("gives the feet, whose two distances make up the rss", function()
    local fit = york()
    local along, across = (fit.xfit - x) / xsigma, (fit:predict(fit.xfit) - y) / sigma
    near.relative(fit.rss, along:dot(along) + across:dot(across), 1e-12)
    assert.matches("reduced chi^2", tostring(fit), 1, true)
  end)

  it("is an ordinary fit where xsigma is 0, and the fit of x to y where sigma is tiny", function()
    local plain = optim.curve_fit { model = line, xdata = x, ydata = y, sigma = sigma, p0 = LINE }
    near.relative(plain.stderr, york({ xsigma = 0 }).stderr, 1e-10)
    local inverse = optim.curve_fit { model = line, xdata = y, ydata = x, sigma = xsigma, p0 = LINE }
    near.relative(1 / inverse.params.b, york({ sigma = 1e-9 }).params.b, 1e-9)
  end)

  it("finds the plane of least distances with several predictors", function()
    local random = optim.random(1)
    local u, v = random:normal(30), random:normal(30)
    local w = 2 * u - v + 0.3 * random:normal(30)
    local cloud = optim.matrix { u, v, w }
    local normal = select(2, optim.linalg.eigh(cloud * cloud:t())):col(1)
    local plane = fitter { ydata = w, p0 = { 1, 1 } }
    local expected = { -normal[1] / normal[3], -normal[2] / normal[3] }
    for _, errors in ipairs { 1, { 1, 1 }, optim.ones(30, 2) } do
      local fit = plane { model = function(t, p) return p:dot(t) end, xdata = { u, v }, xsigma = errors }
      near.relative(expected, fit.params, 1e-9)
    end
    local named = plane {
      model = function(t, p) return p[1] * t.u + p[2] * t.v end,
      xdata = { u = u, v = v }, xsigma = { u = 1, v = optim.ones(30) }, compile = false,
    }
    near.relative(expected, named.params, 1e-8)
  end)

  it("measures to a corner, and to the nearer side of a peak", function()
    local function distance(model, at, height)
      return math.abs(optim.curve_fit {
        model = model, xdata = { at }, ydata = { height }, xsigma = 1, p0 = 0, max_iter = 0,
      }.residuals[1])
    end
    near.relative(math.sqrt(1.04), distance(function(t, p) return math.abs(t - p) end, 0.2, -1), 1e-12)
    -- The slope at x leads left, but the branch on the right is steeper and nearer.
    local function vee(t, p) return t < p and p - t or 3 * (t - p) end
    near.relative(2.03 / math.sqrt(10), distance(vee, -0.01, 2), 1e-12)
    near.relative(math.sqrt(0.75), distance(function(t, p) return t ^ 2 + p end, 0, 1), 1e-12)
  end)

  it("drops rows, holds parameters and profiles", function()
    local gappy = xsigma:copy()
    gappy[1] = 0 / 0
    local fit = york { xsigma = gappy, missing = "drop" }
    local rest = york {
      xdata = x:slice(2), ydata = y:slice(2), xsigma = xsigma:slice(2), sigma = sigma:slice(2),
    }
    near.relative(rest.params, fit.params, 1e-12)
    local held = york {
      p0 = { a = 5, b = fit:profile().b[1] }, fixed = { "b" }, xsigma = gappy, missing = "drop",
    }
    local t = (fit:confidence().b[2] - fit.params.b) / fit.stderr.b
    near.relative(t ^ 2, (held.rss - fit.rss) / (fit.rss / fit.dof), 1e-4)
  end)

  it("widens a prediction band by the slope times xsigma", function()
    local fit = york { xsigma = 0.5, sigma = 0.1, absolute_sigma = true }
    local value, _, high = fit:predict(3, { interval = "prediction" })
    local _, _, curve_high = fit:predict(3, 0.95)
    local added = ((high - value) ^ 2 - (curve_high - value) ^ 2) / 1.959963984540054 ^ 2
    near.relative(0.1 ^ 2 + (0.5 * fit.params.b) ^ 2, added, 1e-9)
  end)

  it("takes the xsigma of a prediction band from the rows beside it", function()
    local doses = optim.vector { 1000, 1, 100, 10 }
    local fit = optim.curve_fit {
      model = function(dose, p) return p.b * dose end, p0 = { b = 1 }, xdata = doses, ydata = 2 * doses,
      xsigma = doses / 10, sigma = 0.1, absolute_sigma = true,
    }
    local value, _, high = fit:predict(3, { interval = "prediction" })
    local _, _, curve_high = fit:predict(3, 0.95)
    local added = ((high - value) ^ 2 - (curve_high - value) ^ 2) / 1.959963984540054 ^ 2
    near.relative(0.1 ^ 2 + (0.3 * 2) ^ 2, added, 1e-9)
  end)

  it("has intervals that cover", function()
    local random, t, truth = optim.random(2), optim.linspace(0, 4, 25), { a = 5, k = 0.7 }
    assert_covers(truth, function()
      return optim.curve_fit {
        model = decay, p0 = truth, xsigma = 0.05, sigma = 0.05,
        xdata = t + 0.05 * random:normal(25), ydata = 5 * optim.math.exp(-0.7 * t) + 0.05 * random:normal(25),
      }
    end)
  end)

  it("names what is wrong", function()
    raises("xsigma must not be negative, but is -1", york, { xsigma = -1 })
    raises("xsigma has 2 rows, but ydata has 10", york, { xsigma = { 1, 2 } })
    raises("must name the predictors", york, { xdata = { t = x }, xsigma = 1 })
    raises("option 'xsigma' has 'u', but xdata has t", york, { xdata = { t = x }, xsigma = { u = 1 } })
    raises("holds labels", york, { xdata = { g = tables.map(x, tostring) }, xsigma = { g = 1 } })
    raises("needs independent errors", york, { sigma = optim.eye(10) })
    raises("needs a 'model' of one row", optim.curve_fit, {
      curve = line, xdata = x, ydata = y, xsigma = 1, p0 = LINE,
    })
  end)
end)

describe("correlated errors", function()
  local m = 12
  local x = optim.linspace(1, 4, m)
  local y = 1 + 2 * x + 0.2 * optim.random(3):normal(m)
  local covariance = optim.matrix(tables.generate(m, function(i)
    return tables.generate(m, function(j) return 0.01 * x[i] * x[j] * 0.7 ^ math.abs(i - j) end)
  end))
  local fit = fitter { model = line, xdata = x, ydata = y, sigma = covariance, p0 = { a = 0, b = 1 } }

  it("is generalised least squares", function()
    local design, weights = optim.matrix { optim.ones(m), x }, optim.linalg.inv(covariance)
    local errors = optim.linalg.inv(design * weights * design:t())
    local best = errors * (design * (weights * y))
    local misfit = design:t() * best - y
    for _, result in ipairs {
      fit { absolute_sigma = true }, fit { absolute_sigma = true, compile = false },
      fit { absolute_sigma = true, method = "newton", sigma = covariance:totable() },
      optim.curve_fit {
        curve = line, xdata = x, ydata = y, sigma = covariance, p0 = { a = 0, b = 1 }, absolute_sigma = true,
      },
    } do
      near.relative({ a = best[1], b = best[2] }, result.params, 1e-9)
      near.relative(errors, result.covariance, 1e-8)
      near.relative(misfit:dot(weights * misfit), result.rss, 1e-10)
      near.relative(1 - misfit:dot(misfit) / (y - y:mean()):norm() ^ 2, result.r_squared, 1e-10)
      near.relative(0.1 * x, result.sigma, 1e-14)
      near.relative(result:confidence(), result:profile(), 1e-5)
    end
  end)

  it("drops the row and the column of a missing value", function()
    local gappy = y:copy()
    gappy[1] = 0 / 0
    local part = tables.generate(m - 1, function(i) return covariance[i + 1]:slice(2):totable() end)
    local expected = fit { xdata = x:slice(2), ydata = y:slice(2), sigma = part }
    near.relative(expected.stderr, fit({ ydata = gappy, missing = "drop" }).stderr, 1e-12)
  end)

  it("has intervals that cover", function()
    local random, factor = optim.random(4), optim.linalg.cholesky(covariance)
    assert_covers({ a = 1, b = 2 },
      function() return fit { ydata = 1 + 2 * x + factor * random:normal(m) } end)
  end)

  it("names what is wrong", function()
    local function changed(i, j, value)
      local copy = covariance:copy()
      copy[i][j] = value
      return { sigma = copy }
    end
    raises("not positive definite", fit, { sigma = optim.ones(m, m) })
    raises("not positive definite", fit, changed(2, 2, 1e-4))
    raises("the variance in row 3 is 0", fit, changed(3, 3, 0))
    raises("not symmetric: its entries for rows 1 and 2", fit, changed(2, 1, 0))
    raises("not finite in row 2, column 1", fit, changed(2, 1, math.huge))
    raises("must be 12x12, but is 3x3", fit, { sigma = optim.eye(3) })
    raises("a robust loss needs independent errors", fit, { loss = "huber" })
  end)
end)

describe("Poisson counts", function()
  local function draw(random, mean)
    local count, time = 0, -math.log(random:uniform())
    while time < mean do count, time = count + 1, time - math.log(random:uniform()) end
    return count
  end
  local function peak(x, p) return p.height * math.exp(-0.5 * (x / p.width) ^ 2) + p.background end
  local x = optim.linspace(-6, 6, 13)
  local counts = { 0, 1, 0, 2, 9, 22, 31, 17, 6, 0, 1, 0, 2 }
  local fit = fitter {
    model = peak, xdata = x, ydata = counts, loss = "poisson",
    p0 = { height = 20, width = 1, background = 1 },
  }

  it("gives a constant the mean count, with the error √(mean/m)", function()
    local constant = fit { model = function(_, p) return p end, p0 = 1 }
    near.relative(7, constant.params, 1e-10)
    near.relative(math.sqrt(7 / 13), constant.stderr, 1e-10)
    near.relative({ 7 - 1.959963984540054 * math.sqrt(7 + 7 / 13) },
      { (select(2, constant:predict(0, { interval = "prediction" }))) }, 1e-9)
  end)

  it("maximises the likelihood, also from starts under which the counts are impossible", function()
    local function deviance(p)
      local sum = 0
      for i, count in ipairs(counts) do
        local mean = peak(x[i], p)
        sum = sum + 2 * (mean - count + (count > 0 and count * math.log(count / mean) or 0))
      end
      return sum
    end
    local best = optim.minimize { f = deviance, x0 = { height = 30, width = 1.2, background = 0.7 } }
    for _, options in ipairs {
      {}, { compile = false }, { method = "newton" }, { p0 = { height = 20, width = 1, background = -3 } },
      { p0 = { height = 20, width = 0.2, background = 0 }, lower = { background = 0 } },
      { constraints = function(p) return { optim.le(p.width, 5) } end },
    } do
      local result = fit(options)
      assert.is_true(result.converged)
      near.relative(best.x, result.params, 1e-7)
      near.relative({ best.f, best.f / 2, best.f + 6 }, { result.rss, result.f, result.aic }, 1e-12)
      -- From Fisher scoring in NumPy.
      near.relative({ height = 4.1502834, width = 0.108800053, background = 0.321368831 }, result.stderr,
        1e-6)
    end
    assert.matches("deviance/dof", tostring(fit()), 1, true)
    local edge = fit():profile().background[1]
    local held = fit { p0 = { height = 20, width = 1, background = edge }, fixed = { "background" } }
    near.relative(3.841458820694124, held.rss - best.f, 1e-4)
  end)

  it("keeps a stray count far out in a tail, and empty bins where the model underflows", function()
    local wide = optim.linspace(-200, 200, 401)
    local y = tables.map(wide,
      function(t) return math.floor(2000 * math.exp(-t ^ 2 / 8)) + (t == 25 and 1 or 0) end)
    local result = fit {
      xdata = wide, ydata = y, p0 = { height = 1000, width = 3, background = 0 }, fixed = { "background" },
    }
    assert.is_true(result.converged)
    -- The most likely width of a Gaussian is the counts' root mean square.
    near.relative(math.sqrt((wide ^ 2):dot(optim.vector(y)) / optim.vector(y):sum()), result.params.width,
      1e-9)
  end)

  it("stops where the mean of an empty bin reaches 0, and says so", function()
    local result = fit { model = line, xdata = { 0, 1, 2, 3 }, ydata = { 0, 0, 3, 9 }, p0 = { a = 1, b = 1 } }
    assert.is_true(result.converged)
    near.absolute({ a = 0, b = 2 }, result.params, 1e-7)
    assert.matches("expected count of row 1 reaches 0", result.warnings[1])
  end)

  it("leaves a background that ends at 0 an error of about one count in all", function()
    local wide = optim.linspace(-50, 50, 101)
    local y = tables.map(wide, function(t) return math.floor(30 * math.exp(-t ^ 2 / 4)) end)
    for _, options in ipairs { {}, { lower = { background = 0 } } } do
      local result = fit(tables.merge(options, { xdata = wide, ydata = y }))
      near.relative(1 / #wide, result.stderr.background, 0.1)
    end
  end)

  it("has intervals that cover, with many empty bins", function()
    local random, truth, t = optim.random(5), { a = 30, k = 0.5 }, optim.linspace(0, 15, 30)
    assert_covers(truth, function()
      local y = tables.map(t, function(time) return draw(random, decay(time, truth)) end)
      return fit { model = decay, xdata = t, ydata = y, p0 = truth }
    end)
  end)

  it("gives the likelihood's own interval where the symmetric one would miss too often", function()
    local function constant(y)
      return fit { model = function(_, p) return p[1] end, p0 = { 1 }, xdata = { 1, 2 }, ydata = y }
    end
    -- One count in two bins has the deviance 2(2μ - 1 - ln 2μ).
    local few = constant { 0, 1 }
    for _, mean in ipairs(few:confidence()[1]) do
      near.relative(3.841458820694124, 2 * (2 * mean - 1 - math.log(2 * mean)), 1e-6)
    end
    assert.matches("%[0%.028%d*, 2%.20%d*%]", tostring(few))
    near.relative(200 + 19.59963984540054, constant({ 190, 210 }):confidence()[1][2], 1e-9)
  end)

  it("names what is wrong", function()
    raises("negative (-2) in row 3", fit, { xdata = { 1, 2, 3 }, ydata = { 0 / 0, 1, -2 }, missing = "drop" })
    raises("option 'sigma' does not apply", fit, { sigma = 1 })
    raises("cannot be false", fit, { absolute_sigma = false })
    raises("the model is 0 in row 1", fit, {
      model = function(t, p) return p * t end, p0 = 1, xdata = { 0, 1 }, ydata = { 1, 1 },
    })
    raises("so use curve_fit", optim.least_squares, {
      residuals = function(p) return p end, x0 = 1, loss = "poisson",
    })
  end)
end)
