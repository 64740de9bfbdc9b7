local data = require "spec.support.data"
local families = require "scripts.experiments.strd.families"
local near = require "spec.support.near"
local nist = require "scripts.experiments.strd.problems"
local optim = require "optim"
local raises = require "spec.support.raises"
local tables = require "optim.internal.tables"

local exp, pi, sin = math.exp, math.pi, math.sin

local function decay(x, p) return p.a * exp(-p.k * x) + p.c end
local function wave(x, p) return p.a * sin(p.w * x + p.phase) end
local function peak(x, p) return p.a * exp(-((x - p.c) / p.w) ^ 2) end

local DECAY = { a = 3, k = 0.7, c = -1 }

-- Options whose data lie exactly on the model, so that `truth` is the least-squares solution.
local function exact(model, truth, options, x)
  x = x or optim.linspace(0, 10, 60)
  local y = tables.map(x:totable(), function(value) return model(value, truth) end)
  return tables.merge({ model = model, xdata = x, ydata = y }, options or {})
end

local function recovers(model, truth, options, x)
  local fit = optim.curve_fit(exact(model, truth, options, x))
  assert.is_true(fit.converged, fit.message)
  near.relative(truth, fit.params, 1e-7)
  return fit
end

local function with_noise(options, size)
  options.ydata = optim.vector(options.ydata) + size * optim.random(1):normal(#options.ydata)
  return options
end

describe("the search for a start", function()
  it("reaches NIST's certified rss, in any units", function()
    data.path "nist/Misra1a.dat"
    for i, name in ipairs(nist.names) do
      local problem, x_unit, y_unit = nist.load(name), 10.0 ^ (i % 5 * 3 - 6), 10.0 ^ (i % 3 * 7 - 7)
      local fit = optim.curve_fit(nist.in_units(problem, x_unit, y_unit))
      assert.is_true(fit.converged and nist.reached(problem, fit.rss / y_unit ^ 2), name)
    end
  end)

  it("does as well on random problems as a fit from the truth", function()
    for _, name in ipairs(families.names) do
      for seed = 1, 2 do
        local options, rss = families.problem(name, seed)
        assert.is_true(optim.curve_fit(options).rss <= rss * (1 + 1e-6), name .. seed)
      end
    end
  end)

  it("finds the parameters in lists, branches, groups and whole curves", function()
    local listed = optim.curve_fit(exact(function(x, p) return p[1] * x / (p[2] + x) end, { 4, 2 }))
    near.relative({ 4, 2 }, listed.params:totable(), 1e-8)
    recovers(function(x, p)
      if x < p.c then return p.low end
      return p.low + p.rise.slope * (x - p.c)
    end, { c = 6.3, low = 1, rise = { slope = 2 } })
    local groups = optim.curve_fit {
      model = function(x, p) return p.amp[x.sample] * 2 ^ (-x.t / p.half) end,
      xdata = { sample = { "wet", "wet", "wet", "dry", "dry", "dry" }, t = { 0, 5, 10, 0, 5, 10 } },
      ydata = { 8, 4, 2, 4, 2, 1 },
    }
    near.relative({ half = 5, amp = { wet = 8, dry = 4 } }, groups.params, 1e-8)
    assert.is_nil(debug.getmetatable(0) and debug.getmetatable(0).__index)
    local options = exact(decay, DECAY)
    options.model, options.curve = nil, function(x, p) return p.a * optim.math.exp(-p.k * x) + p.c end
    near.relative(DECAY, optim.curve_fit(options).params, 1e-8)
  end)

  it("serves models that are not compiled", function()
    local x = optim.linspace(0, 10, 15)
    recovers(decay, DECAY, { compile = false }, x)
    local function opaque(t, p) return p.a * exp(-tonumber(("%.17g"):format(p.k)) * t) + p.c end
    assert.is_false(recovers(opaque, DECAY, {}, x).compiled)
  end)

  it("finds a fast wave in long data", function()
    recovers(wave, { a = 2, w = 61, phase = 1 }, {}, optim.linspace(0, 10, 5000))
  end)

  it("finds a peak that falls between the rows of an even sample", function()
    local options = exact(peak, { a = 5, c = 712.3, w = 0.1 }, {}, optim.linspace(0, 1000, 30000))
    near.absolute(712.3, optim.curve_fit(with_noise(options, 0.05)).params.c, 0.01)
  end)

  it("finds a period below the gaps of uneven rows, and an epoch among them", function()
    local days = 2450000 + 300 * optim.random(4):uniform(60)
    local function orbit(t, p) return p.a * math.cos(2 * pi * (t - p.epoch) / p.period) end
    recovers(orbit, { a = 1, epoch = days:min() + 0.5, period = 3.52 }, {}, days)
  end)

  it("leads on to a fit of counts, or one with errors in x", function()
    recovers(decay, { a = 30, k = 0.7, c = 2 }, { loss = "poisson" })
    recovers(decay, DECAY, { xsigma = 0.1, sigma = 0.1 })
  end)

  it("finds a feature that only the right kind of noise shows", function()
    local function bump(x, p) return p.a * exp(-p.k * x) + p.h * exp(-((x - p.c) / 0.5) ^ 2) + p.b end
    local x, random = optim.linspace(0, 10, 100), optim.random(1)
    local truth = { a = 1e6, k = 2, h = 60, c = 8, b = 20 }
    local mean = optim.vector(exact(bump, truth, {}, x).ydata)
    local covariance = optim.zeros(100, 100)
    for i = 1, 100 do
      for j = 1, 100 do covariance[i][j] = 1e4 * (x[i] * x[j]) ^ 3 + (i == j and 1 or 0) end
    end
    for _, noise in ipairs {
      { ydata = mean + (mean ^ 0.5):times(random:normal(100)), loss = "poisson" },
      { xdata = x + 0.002 * random:normal(100), xsigma = 0.002, sigma = 1 },
      { ydata = mean + 100 * x ^ 3 + random:normal(100), sigma = covariance },
    } do
      local fit = optim.curve_fit(tables.merge({ model = bump, xdata = x, ydata = mean }, noise))
      near.absolute(8, fit.params.c, 0.1)
    end
  end)

  it("finds the minimum that suits the constraints", function()
    local function two(x, p) return peak(x, p[1]) + peak(x, p[2]) end
    local truth = { { a = 1, c = 7, w = 0.5 }, { a = 2, c = 3, w = 0.5 } }
    for seed = 1, 4 do
      recovers(two, truth, {
        seed = seed, constraints = function(p) return { optim.eq(2 * p[1].a, p[2].a) } end,
      })
      local lesser = optim.curve_fit(exact(two, truth, {
        model = peak, seed = seed, constraints = function(p) return { optim.ge(p.c - 3 * p.w ^ 2, 5) } end,
      }))
      near.absolute(truth[1], lesser.params, 1e-3)
    end
  end)

  it("sees past a tiny constant that only guards a logarithm", function()
    local function dose(x, p) return p.a * optim.math.tanh(p.n * math.log(x / p.half + 1e-300)) end
    recovers(dose, { a = 2, n = 1.5, half = 3 })
  end)

  it("gives the plainest of equivalent solutions", function()
    local alias = 2 * pi / (10 / 59)
    for seed = 1, 4 do
      recovers(peak, { a = 2, c = 4, w = 0.8 }, { seed = seed })
      recovers(wave, { a = 2, w = 3, phase = -2 }, { seed = seed })
    end
    recovers(peak, { a = 2, c = 4, w = 0.8 }, { search = true, p0 = { a = 2, c = 4, w = -0.8 } })
    for _, p0 in ipairs { { a = -2, w = -3, phase = 2 + 6 * pi }, { a = 2, w = 3 + alias, phase = -2 } } do
      recovers(wave, { a = 2, w = 3, phase = -2 }, { search = true, p0 = p0 })
    end
  end)

  it("keeps to bounds, fixed values and the starts that are not listed", function()
    recovers(peak, { a = 2, c = 4, w = -0.8 }, { upper = { w = 0 } })
    recovers(decay, DECAY, { p0 = { c = -1 }, fixed = { "c" }, search = true })
    recovers(decay, DECAY, { lower = { c = -1 }, upper = { c = -1 } })
    local function two(x) return peak(x, { a = 5, c = 2, w = 0.4 }) + peak(x, { a = 1, c = 8, w = 0.4 }) end
    local function centre(options)
      return optim.curve_fit(tables.merge(exact(two, {}), { model = peak }, options)).params.c
    end
    near.relative(2, centre { p0 = { c = 8, w = 0.5 }, search = true }, 1e-6)
    near.relative(8, centre { p0 = { c = 8, w = 0.5 }, search = { "a" } }, 1e-6)
    near.relative(8, centre { lower = { c = 6, w = 0 }, upper = { w = 1 } }, 1e-6)
  end)

  it("minimises the robust loss", function()
    local options = exact(wave, { a = 2, w = 3, phase = 1 }, { loss = "cauchy", loss_scale = 0.01 })
    for i = 5, 60, 11 do options.ydata[i] = 15 end
    near.relative({ a = 2, w = 3, phase = 1 }, optim.curve_fit(options).params, 1e-4)
  end)

  it("makes no more starts than a number allows", function()
    assert.is_true(recovers(peak, { a = 2, c = 3, w = 1 }, { search = 64 }).search.starts <= 64)
    local function two_peaks(x, p) return peak(x, p) + peak(x, { a = p.a2, c = p.c2, w = p.w2 }) end
    local options = exact(two_peaks, { a = 2, c = 3, w = 1, a2 = 1, c2 = 7, w2 = 0.5 })
    options.ydata[1] = 0.1
    assert.is_true(optim.curve_fit(options).search.starts > 32)
    assert.equal(32, optim.curve_fit(tables.merge(options, { search = 1 })).search.starts)
    raises("or a number of starts, got 0", optim.curve_fit, tables.merge(options, { search = 0 }))
  end)

  it("counts its starts, and depends on its seed and not on the threads", function()
    local threads = optim.threads()
    finally(function() optim.threads(threads) end)
    local options = with_noise(exact(peak, { a = 2, c = 4, w = 0.8 }, {}, optim.linspace(0, 10, 300)), 0.1)
    local fits = tables.map({ 1, 2 }, function(count)
      optim.threads(count)
      return optim.curve_fit(options)
    end)
    assert.same({ fits[1].params, fits[1].search }, { fits[2].params, fits[2].search })
    local search = fits[1].search
    assert.is_true(search.reached > 3 and search.reached <= search.starts and not search.rival)
    assert.same({}, fits[1].warnings)
    assert.matches(("%d of %d starts"):format(search.reached, search.starts), tostring(fits[1]))
    assert.are_not.same(search, optim.curve_fit(tables.merge(options, { seed = 2 })).search)
  end)

  it("warns of a different minimum that fits about as well", function()
    local function two(x)
      return peak(x, { a = 1, c = 2, w = 0.4 }) + peak(x, { a = 1.001, c = 8, w = 0.4 })
    end
    local fit = optim.curve_fit(tables.merge(exact(two, {}), { model = peak }))
    near.relative({ 8, 2 }, { fit.params.c, fit.search.rival.params.c }, 1e-6)
    assert.is_true(fit.search.rival.rss > fit.rss)
    assert.matches("different minimum", fit.warnings[1])
  end)

  it("says when it had to stop early", function()
    local fit = optim.curve_fit(with_noise(exact(decay, DECAY, { max_time = 0 }), 0.1))
    assert.same({ 1, "max_time" }, { fit.search.starts, fit.status })
    assert.matches("a lower one may exist", fit.warnings[1])
  end)

  it("is advised by a local fit that fails or fits badly, and by no other", function()
    local function advises(options)
      local fit = optim.curve_fit(options)
      return (fit.message .. table.concat(fit.warnings)):find "search = true" ~= nil
    end
    local truth = { a = 2, w = 5, phase = 0 }
    assert.is_true(advises(exact(wave, truth, { p0 = { a = 1, w = 1, phase = 1 } })))
    assert.is_true(advises(exact(peak, { a = 2, c = 4, w = 0.8 }, { p0 = { a = 1, c = 1e4, w = 1 } })))
    assert.is_false(advises(exact(wave, truth, { p0 = truth })))
    local function line(x, p) return p.a * x + p.b end
    assert.is_false(advises(tables.merge(exact(wave, truth), { model = line, p0 = { a = 1, b = 1 } })))
  end)

  it("names each mistake", function()
    local function refuses(text, options) raises(text, optim.curve_fit, exact(decay, DECAY, options)) end
    refuses("'p0' is required", { search = false })
    refuses("option 'search'", { search = "yes" })
    refuses("option 'search'", { search = { "rate" } })
    refuses("'seed' applies only", { p0 = DECAY, seed = 2 })
    refuses("c is in 'fixed'", { fixed = { "c" } })
    refuses("reads no parameter", { model = function(x) return x end })
    refuses("give 'p0' for their shape", { model = function(x, p) return x * #p end })
    refuses("use p.rate", { model = function(x, rate, c) return rate * x + c end })
    refuses("never p[2]", { model = function(x, p) return p[1] * x + p[3] end })
    refuses("lists begin at p[1]", { model = function(x, p) return p[0] * x + p[1] end })
    refuses("without end", { model = function(_, p) for _ in ipairs(p) do end end })
    refuses("my own slip", { model = function() error "my own slip" end })
    refuses("not finite", { model = function(x, p) return p.a * math.log(-1 - x) end })
  end)
end)

describe("one number as ydata", function()
  it("serves every row", function()
    local function residual(x, p) return p.a * x.t - x.y end
    local xdata = { t = { 1, 2, 3 }, y = { 1, 5, 4 } }
    near.relative(23 / 14, optim.curve_fit({ model = residual, xdata = xdata, ydata = 0 }).params.a, 1e-12)
    near.relative(29 / 14, optim.curve_fit({ curve = residual, xdata = xdata, ydata = 1 }).params.a, 1e-12)
  end)
end)
