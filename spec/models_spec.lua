local data = require "spec.support.data"
local near = require "spec.support.near"
local optim = require "optim"
local tables = require "optim.internal.tables"

local models = optim.models

local function between(low, high) return low + (high - low) * math.random() end

local function either_sign(value) return math.random(2) == 1 and value or -value end

-- Unsorted and unevenly spaced, in (0, 1].
local function scattered(count)
  return optim.vector(tables.generate(count, function() return between(0.01, 1) end))
end

local function peak(suffix, low, high, rest)
  return tables.merge(rest, {
    ["height" .. suffix] = either_sign(between(0.5, 1)),
    ["center" .. suffix] = between(low, high),
    ["width" .. suffix] = between(0.03, 0.1),
  })
end

describe("optim.models", function()
  before_each(function() math.randomseed(4) end)

  it("evaluate their formulas", function()
    local shape = { height = 3, center = 1, width = 2, offset = 10 }
    local cases = {
      { models.constant, { offset = 7 }, 7 },
      { models.line, { intercept = 1, slope = 2 }, 11 },
      { models.polynomial(3), { c0 = 1, c1 = 2, c2 = 3, c3 = 4 }, 586 },
      { models.exponential, { amplitude = 2, rate = -0.2, offset = 1 }, 2 / math.exp(1) + 1 },
      { models.power_law, { amplitude = 2, exponent = 3 }, 250 },
      { models.gaussian, shape, 3 * math.exp(-2) + 10 },
      { models.lorentzian, shape, 10.6 },
      { models.pseudo_voigt, tables.merge(shape, { fraction = 0.25 }), 3 * (0.05 + 0.75 / 16) + 10 },
      { models.logistic, tables.merge(shape, { rate = 0.5 }), 3 / (1 + math.exp(-2)) + 10 },
      { models.michaelis_menten, { vmax = 8, km = 3 }, 5 },
      { models.hill, { height = 10, midpoint = 10, coefficient = 2, offset = 1 }, 3 },
      { models.voigt, { area = 8, center = 4, sigma = 0, gamma = 1, offset = 1 }, 4 / math.pi + 1 },
      {
        models.sinusoid,
        { amplitude = 2, omega = 3, phase = 1, slope = 1, offset = 4 },
        2 * math.sin(16) + 9,
      },
      { models.line { origin = -2, prefix = "a_" }, { a_intercept = 1, a_slope = 2 }, 15 },
    }
    for _, case in ipairs(cases) do
      local model, params, expected = table.unpack(case)
      near.relative(expected, model(5, params), 1e-15, model.name)
      near.relative({ expected, expected }, model({ 5, 5 }, params), 1e-15, model.name)
      local written = load("return " .. model.formula, "formula", "t",
        tables.merge(math, { voigt = optim.math.voigt }, params, { x = 5 }))
      near.relative(expected, written(), 1e-15, model.formula)
    end
  end)

  it("find a dose-response curve in any unit, with a control at dose 0", function()
    for _, unit in ipairs { 1e-9, 1, 1e5 } do
      local x = optim.logspace(-3, 3, 10) * unit
      x[1] = 0
      local truth = {
        height = either_sign(80), midpoint = unit * between(0.1, 9), coefficient = between(0.5, 3),
        offset = 90,
      }
      near.relative(truth,
        optim.curve_fit({ model = models.hill, xdata = x, ydata = models.hill(x, truth) }).params, 1e-8)
    end
  end)

  it("find a Voigt peak, also where one of its widths fits best as 0", function()
    local x, random = optim.linspace(400, 440, 100), optim.random(1)
    for trial = 1, 18 do
      local truth = { area = either_sign(400), center = between(410, 430), sigma = 1, gamma = 1, offset = 5 }
      truth[trial % 2 == 0 and "sigma" or "gamma"] = trial % 3 // 2
      local y = models.voigt(x, truth)
      local noise = random:normal(#x)
      local fit = optim.curve_fit { model = models.voigt, xdata = x, ydata = y + noise }
      assert.is_true(fit.converged and fit.rss < noise:dot(noise))
      near.absolute(truth.center, fit.params.center, 0.1)
    end
  end)

  it("number the names that clash, and keep one background", function()
    local function names(model) return table.concat(model.names, " ") end
    local g = models.gaussian
    assert.equal("height1 center1 width height2 center2 rate offset", names(g + models.logistic))
    assert.equal(names(g + (g + g)), names((g + g) + g))
    assert.equal("height center width intercept slope", names(models.line + g + models.constant))
    assert.equal("amplitude omega phase intercept slope", names(models.sinusoid + models.line))
    assert.equal("vmax km offset", names(models.michaelis_menten { background = true }))
    assert.equal("a_height a_center a_width height center width offset", names(g { prefix = "a_" } + g()))
    assert.equal("height center width", names(g { background = false }))
  end)

  it("normalize signs and phases without changing the curve", function()
    local model, x = models.sinusoid + models.gaussian, scattered(9)
    for _ = 1, 20 do
      local params = {}
      for _, name in ipairs(model.names) do
        params[name] = between(-9, 9)
      end
      local usual = model:normalize(params)
      near.absolute(model(x, params), model(x, usual), 1e-13)
      assert.is_true(usual.amplitude > 0 and usual.omega > 0 and usual.width > 0)
      assert.is_true(math.abs(usual.phase) <= math.pi)
    end
  end)

  describe("fit as well with no start as from the true parameters:", function()
    local function offset() return { offset = between(-5, 5) } end
    local function wave() return { amplitude = 1, omega = between(5, 150), phase = between(-3, 3) } end
    local simulations = {
      {
        models.polynomial(3),
        function() return { c0 = 1, c1 = -2, c2 = between(-9, 9), c3 = 4 } end,
        origin = true,
      },
      { models.gaussian, function() return peak("", 0.05, 0.95, offset()) end },
      { models.lorentzian, function() return peak("", 0.05, 0.95, offset()) end },
      {
        models.pseudo_voigt,
        function() return peak("", 0.1, 0.9, { offset = 3, fraction = math.random() }) end,
      },
      {
        models.exponential,
        function() return { amplitude = either_sign(1), rate = either_sign(between(1, 9)), offset = 2 } end,
        origin = true,
      },
      {
        models.power_law,
        function() return { amplitude = -2, exponent = between(-1, 3) } end,
        origin = true,
      },
      { models.michaelis_menten, function() return { vmax = 1, km = between(0.02, 1) } end, origin = true },
      {
        models.logistic,
        function() return { height = 1, center = between(0.2, 0.8), rate = either_sign(30), offset = -4 } end,
      },
      { models.sinusoid, function() return tables.merge(wave(), offset(), { slope = between(-9, 9) }) end },
      {
        models.gaussian + models.line,
        function() return peak("", 0.1, 0.9, { intercept = 2, slope = -9 }) end,
      },
      {
        models.gaussian + models.gaussian,
        function() return peak(1, 0.2, 0.4, peak(2, 0.5, 0.8, offset())) end,
      },
      {
        models.lorentzian + models.exponential,
        function() return peak("", 0.2, 0.8, { amplitude = 6, rate = -between(2, 6), offset = 1 }) end,
        origin = true,
      },
    }
    -- x ← x·scale + shift, y ← y·y_scale
    local units = { { 1, 0, 1 }, { 1e-12, 0, 1e9 }, { 1e9, 0, -1e-12 }, { 500, 1e9, 1 }, { 2, -3, 1 } }

    for seed, simulation in ipairs(simulations) do
      local model, truth = table.unpack(simulation)
      it(model.name, function()
        local random = optim.random(seed)
        for _, unit in ipairs(units) do
          local scale, shift, y_scale = table.unpack(unit)
          local x, params = scattered(150), truth()
          local y = model(x, params) + 0.05 * random:normal(#x)
          local best = optim.curve_fit { model = model.fn, xdata = x, ydata = y, p0 = params }
          local moved = simulation.origin and model { origin = shift } or model
          local fit = optim.curve_fit { model = moved, xdata = x * scale + shift, ydata = y * y_scale }
          assert.is_true(fit.converged and fit.compiled, fit.compile_note or fit.message)
          assert.is_true(fit.rss / y_scale ^ 2 <= best.rss * (1 + 1e-5))
        end
      end)
    end
  end)

  it("guess a batch as well as each row alone, in any order of x", function()
    local x = scattered(48)
    for model, truth in pairs {
      -- A broad peak near an end resembles a dip near the other.
      [models.gaussian] = function()
        return tables.merge(peak("", 0.05, 0.95, { offset = 1 }), { width = between(0.05, 0.35) })
      end,
      [models.lorentzian + models.line] = function()
        return peak("", 0.2, 0.8, { intercept = 1, slope = 2 })
      end,
      [models.exponential] = function() return { amplitude = 1, rate = between(-9, -2), offset = 3 } end,
      [models.logistic { background = false }] = function()
        return { height = 1, center = between(0.3, 0.7), rate = either_sign(20) }
      end,
      [models.power_law { origin = -1 }] = function() return { amplitude = 1, exponent = between(1, 3) } end,
      [models.sinusoid] = function()
        return { amplitude = 1, omega = between(5, 50), phase = 1, offset = 2, slope = 1 }
      end,
    } do
      math.randomseed(1)
      local random, truths = optim.random(5), tables.generate(20, truth)
      local y = tables.map(truths, function(params) return model(x, params) + 0.02 * random:normal(#x) end)
      local best = optim.fit_many { model = model.fn, xdata = x, ydata = y, p0 = truths }
      local fits = optim.fit_many { model = model, xdata = x, ydata = y }
      for row = 1, #y do
        local alone = optim.curve_fit { model = model, xdata = x, ydata = y[row] }
        assert.is_true(fits.converged[row] and fits.rss[row] <= best.rss[row] * (1 + 1e-9), model.name)
        for j, name in ipairs(fits.names) do
          near.absolute(alone.params[name], fits.params[row][j], 1e-7)
        end
      end
    end
  end)

  it("guess a batch within bounds, around given values and past rows that are no use", function()
    local x, g = optim.linspace(0, 10, 50), models.gaussian
    local function row(center) return g(x, { height = 2, center = center, width = 0.5, offset = 1 }) end
    local y = optim.matrix { row(3), row(5), 0 / 0 * x, row(7) }
    y[2][4] = 0 / 0
    local options = { model = g, xdata = x, ydata = y, missing = "drop" }
    local fits = optim.fit_many(tables.merge(options, { p0 = { width = -0.5 }, fixed = { "width" } }))
    assert.same({ "center", "height", "offset", "width" }, fits.names)
    near.absolute({ 3, 5, 0 / 0, 7 }, fits.params:col(1), 1e-12)
    near.absolute({ -0.5, -0.5, 0 / 0, -0.5 }, fits.params:col(4), 0)
    fits = optim.fit_many(tables.merge(options, { upper = { height = 1.5 } }))
    near.absolute({ 1.5, 1.5, 0 / 0, 1.5 }, fits.params:col(2), 0)
    local starts = { center = { 3, 5, 5, 7 }, width = { 1, 1, 1, -1 }, height = 1, offset = 0 }
    fits = optim.fit_many(tables.merge(options, { p0 = starts }))
    near.absolute({ 0.5, 0.5, 0 / 0, 0.5 }, fits.params:col(4), 1e-12)
  end)

  it("go on to the search where overlapping parts defeat the first reading", function()
    local model, x = models.gaussian + models.gaussian + models.gaussian, optim.linspace(0, 1, 120)
    for seed = 1, 8 do
      local truth = peak(1, 0.2, 0.35, peak(2, 0.4, 0.55, peak(3, 0.6, 0.75, { offset = 1 })))
      local noise = 0.02 * optim.random(seed):normal(#x)
      local fit = optim.curve_fit { model = model, xdata = x, ydata = model(x, truth) + noise }
      assert.is_true(fit.rss <= noise:dot(noise))
    end
  end)

  it("find a faint peak in many rows", function()
    local x, truth = optim.linspace(0, 1, 20000), { height = 0.5, center = 0.3, width = 0.01, offset = 0 }
    local guess = models.gaussian:guess(x, models.gaussian(x, truth) + optim.random(1):normal(#x))
    near.absolute(0.3, guess.center, 0.005)
  end)

  it("do not take an outlier for the peak", function()
    local x, truth = optim.linspace(0, 10, 100), { height = 1, center = 3, width = 0.5, offset = 0 }
    local y = models.gaussian(x, truth) + 0.05 * optim.random(1):normal(#x)
    y[70], y[85] = 30, -12
    near.absolute(truth, models.gaussian:guess(x, y), 0.05)
  end)

  it("order equal parts, unless told where they are", function()
    local model, x = models.gaussian + models.gaussian, optim.linspace(100, 110, 101)
    local truth =
      { height1 = 1, center1 = 103, width1 = 0.5, height2 = 9, center2 = 107, width2 = 1, offset = 2 }
    local y = model(x, truth)
    near.relative(truth, model:guess(x, y), 1e-6)
    near.relative(9, model:guess(x, y, { center1 = 107 }).height1, 1e-6)
  end)

  it("guess finite numbers from data that say little", function()
    local sets = {
      { { 1 }, { 2 } },
      { { 1, 2 }, { 0, 0 } },
      { { 3, 3, 3 }, { 1, 2, 3 } },
      { { 0, 1, 0 / 0 }, { 5, 5, 1 } },
    }
    for name, model in pairs(models) do
      for _, set in ipairs((name == "polynomial" or name == "circle") and {} or sets) do
        local guess = model:guess(set[1], set[2])
        for _, key in ipairs(model.names) do
          assert.is_true(math.abs(guess[key]) < math.huge, name .. "." .. key)
        end
      end
    end
  end)

  it("fit a circle to a short arc far from the origin", function()
    local angle, model = optim.linspace(1, 2, 20), models.circle
    local x, y = 1e6 + 5 * optim.math.cos(angle), -2 + 5 * optim.math.sin(angle)
    local truth = { center_x = 1e6, center_y = -2, radius = 5 }
    near.absolute(truth, model:guess(x, y), 1e-8)
    near.absolute(truth, model:guess(optim.matrix({ x, y }):t()), 1e-8)
    near.absolute(truth, optim.curve_fit({ model = model, xdata = x, ydata = y }).params, 1e-8)
    assert.equal(8, model({ 1e6 + 5, 10 }, truth))
  end)

  it("find the seasons in Melbourne's temperatures", function()
    local columns = optim.read_table(data.path "melbourne-min-temperature.csv")
    local fit =
      optim.curve_fit { model = models.sinusoid, xdata = columns[1] - columns[1][1], ydata = columns[2] }
    near.relative(
      {
        amplitude = 4.2219142,
        omega = 0.017181909,
        phase = 1.1796655,
        slope = 1.4232394e-4,
        offset = 10.925131,
      },
      fit.params,
      1e-7
    )
    near.relative(28036.496095, fit.rss, 1e-10)
  end)

  it("find the Lorentzian in peak.dat", function()
    local columns = optim.read_table(data.path "peak.dat")
    local fit = optim.curve_fit { model = models.lorentzian, xdata = columns[1], ydata = columns[2] }
    near.relative(
      { height = 10.8928942, center = 9.24436161, width = 1.24866707, offset = -0.309642606 },
      fit.params,
      1e-7
    )
    near.relative(35.572955446, fit.rss, 1e-10)
  end)

  it("name the cause of a mistake, at the caller's line", function()
    local g, x = models.gaussian, optim.linspace(0, 5, 20)
    local cases = {
      ["origin = 1000000000"] = function() models.exponential:guess(x + 1e9, optim.math.exp(-x)) end,
      ["needs x ≥ 0"] = function() models.power_law:guess(x - 3, x) end,
      ["xdata has 20 rows, but ydata has 2"] = function() g:guess(x, { 1, 2 }) end,
      ["must be one column of numbers"] = function() g:guess({ { 1, 2 } }, { 1 }) end,
      ["no row of finite numbers"] = function() g:guess({}, {}) end,
      ["with a colon"] = function() g.guess(x, x) end,
      ["parameter 'center' is missing"] = function() g(1, { height = 1 }) end,
      ["did you mean 'origin'"] = function() g { orign = 1 } end,
      ["can be added"] = function() local _ = g + math.sin end,
      ["degree must be from 0 to 20"] = function() models.polynomial(-1) end,
      ["lie on one line"] = function() models.circle:guess(x, 2 * x) end,
    }
    for expected, mistake in pairs(cases) do
      assert.error_matches(mistake, expected, 1, true)
      assert.matches("^spec/models_spec.lua:%d+:", select(2, pcall(mistake)))
    end
  end)
end)
