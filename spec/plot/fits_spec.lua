local optim = require "optim"
local Axis = require "optim.plot.axis"
local Plane = require "optim.plot.plane"
local dates = require "optim.plot.dates"
local files = require "spec.support.files"
local near = require "spec.support.near"
local raises = require "spec.support.raises"
local tables = require "optim.internal.tables"
local thin = require "optim.plot.thin"

-- 2024-02-29
local LEAP_DAY = 19782

describe("pictures of fits", function()
  local scratch
  setup(function() scratch = files.scratch() end)
  teardown(function() scratch:remove() end)

  local function svg(kind, options)
    return files.read(optim.plot[kind](tables.merge(options, { file = scratch:file "plot.svg" })))
  end

  local function shows(picture, words) return picture:find(">" .. words .. "<", 1, true) ~= nil end

  local function surface(fit)
    local plane = Plane.new({ name = "plot.contour" }, fit)
    return function(a, b) return plane.values(1, function() return a, b end)[1] end
  end

  it("traces a curve for a row of samples, not for each", function()
    local calls = 0
    local fit = optim.curve_fit {
      curve = function(x, p) return p[1] + p[2] * x end, xdata = { 0, 1, 2 }, ydata = { 1, 2, 4 },
      p0 = { 1, 1 }, loss = "cauchy",
    }
    debug.sethook(function()
      if debug.getinfo(2, "f").func == fit.curve then calls = calls + 1 end
    end, "c")
    local ok = pcall(svg, "contour", { result = fit, resolution = 20 })
    debug.sethook()
    assert.is_true(ok and calls > 0 and calls <= 3 * 20)
  end)

  it("has contours of the sum that the fit minimised", function()
    local function sum_at(options, a, b)
      local fit = optim.curve_fit(tables.merge({
        model = function(x, p) return p[1] + p[2] * x end, xdata = { 0, 1, 2 }, ydata = { 1, 2, 4 },
        p0 = { 1.5, 1 }, lower = 0.5,
      }, options))
      return surface(fit)(a, b)
    end
    -- At (1, 0), beyond the bounds, the residuals are 0, −1 and −3.
    near.relative(10, sum_at({}, 1, 0), 1e-12)
    near.relative(math.log(2 * 10), sum_at({ loss = "cauchy" }, 1, 0), 1e-12)
    near.relative(2 * (10 * math.log(2) - 4), sum_at({ loss = "poisson" }, 1, 0), 1e-12)
    near.relative(10 / 4, sum_at({ sigma = 4 * optim.eye(3) }, 1, 0), 1e-12)
    -- The last point lies 1/√2 from the line y = 1 + x, and the others on it.
    near.relative(0.5, sum_at({ xsigma = 1 }, 1, 1), 1e-9)
  end)

  it("has contours of a whole curve, and of several predictors", function()
    local function sum_of(options)
      local fit = optim.curve_fit(tables.merge({ p0 = { 1, 0.1 } }, options))
      return surface(fit)
    end
    local outputs = sum_of {
      curve = function(x, p) return { p[1] * x, p[2] * x } end, xdata = { 1, 2, 3 },
      ydata = { { 1, 0 / 0, 3 }, { 2, 4, 6 } }, sigma = { 1, 2 }, missing = "drop",
    }
    near.relative((1 + 9) + (1 + 4 + 9), outputs(0, 0), 1e-12)
    local plane = sum_of {
      model = function(x, p) return p[1] * x.u + p[2] * x.v end,
      xdata = { u = { 1, 0, 1 }, v = { 0, 1, 1 } }, ydata = { 1, 2, 4 },
    }
    near.relative(0 + 1 + 4, plane(1, 1), 1e-12)
    -- y = a/(1 − a·k·t) has a pole before the last time if a·k > 1/2.
    local growth = sum_of {
      curve = function(t, p)
        return optim.ode { f = function(_, y) return p[2] * y ^ 2 end, y0 = p[1], times = t }
      end,
      xdata = { 0, 1, 2 }, ydata = { 1, 2, 3 },
    }
    near.relative(0 + 1 + 4, growth(1, 0), 1e-12)
    assert.is_true(growth(1, 1) ~= growth(1, 1))
  end)

  it("leave room for long numbers on the x axis", function()
    local picture = svg("lines", { x = { 0, 1.9e10 }, y = { 0, 1 } })
    assert.is_true(shows(picture, "5e+09"))
    assert.is_nil(picture:find("1.2e+10", 1, true))
  end)

  local function fit_line(options)
    return optim.curve_fit(tables.merge({
      model = function(x, p) return p.intercept + p.slope * x end,
      xdata = { 1, 2, 3, 4, 5 }, ydata = { 2, 4, 5, 4, 5 }, p0 = { intercept = 1, slope = 1 },
    }, options or {}))
  end

  it("say how to pass a result", function()
    raises("plot.fit { result = ... }", optim.plot.fit, fit_line())
  end)

  it("have error bars in x, and an axis that holds them", function()
    local picture = svg("fit", { result = fit_line { xsigma = { 0.1, 0.1, 0.1, 0.1, 36 } } })
    assert.is_true(shows(picture, "-30") and shows(picture, "distance / σ"))
  end)

  describe("dates", function()
    local function labels(low, high, origin)
      return tables.map(dates.tics(low, high, origin, 60), function(tic) return tic.label end)
    end

    it("fall on round times of the calendar", function()
      assert.same({ "2024-02-28", "2024-02-29", "2024-03-01", "2024-03-02" }, labels(-1.5, 2.5, LEAP_DAY))
      assert.same({ "2024-01", "2024-02", "2024-03", "2024-04" }, labels(-70, 50, LEAP_DAY))
      assert.same({ "1950", "1960", "1970", "1980", "1990" }, labels(-9000, 9000, 0))
      assert.same({ "23:00\n2024-02-28", "00:00\n2024-02-29", "01:00" }, labels(-0.07, 0.07, LEAP_DAY))
      near.identical(1, dates.tics(-70, 50, LEAP_DAY, 60)[3].value)
      assert.same({}, labels(0, 1e300, 0))
    end)

    it("label the axis of a fit and of lines", function()
      assert.is_true(shows(svg("fit", { result = fit_line(), dates = LEAP_DAY }), "2024-03-02"))
      local days = optim.vector { 0, 4 } + LEAP_DAY
      assert.is_true(shows(svg("lines", { x = days, y = { 1, 2 }, dates = true }), "2024-03-02"))
      raises("cannot be 'log_x' too", svg, "fit", { result = fit_line(), dates = true, log_x = true })
    end)
  end)

  describe("profiles", function()
    it("have a panel for each free parameter, with its interval", function()
      -- The slope is 0.6 ± 3.1824·√0.08, and the intercept 2.2 ± 3.1824·√0.88.
      local picture = svg("profile", { result = fit_line(), title = "a & b" })
      for _, words in ipairs { "slope in [-0.3001, 1.5]", "intercept in [-0.7854, 5.185]", "a &amp; b" } do
        assert.is_true(shows(picture, words), words)
      end
      assert.is_nil(svg("profile", { result = fit_line(), parameters = "slope" }):find "intercept")
      assert.is_nil(svg("profile", { result = fit_line { fixed = { "intercept" } } }):find "intercept")
    end)

    it("show open sides, bounds and likelihoods", function()
      local idle = fit_line { p0 = { intercept = 1, slope = 1, idle = 0 }, lower = { idle = 0 } }
      assert.is_true(shows(svg("profile", { result = idle }), "idle in [0, inf]"))
      local normal = optim.minimize { f = function(x) return x ^ 2 / 2 end, x0 = 1, likelihood = true }
      assert.is_true(shows(svg("profile", { result = normal, level = 0.99 }), "x in [-2.576, 2.576]"))
    end)

    it("name what is wrong", function()
      raises("no noise", svg, "profile", { result = fit_line { ydata = { 1, 2, 3, 4, 5 } } })
      raises("no parameter is named 'x'", svg, "profile", { result = fit_line(), parameters = "x" })
    end)
  end)

  describe("long data", function()
    local random = optim.random(1)

    it("keep every outlier", function()
      local x, y = optim.linspace(0, 1, 20000), random:uniform(20000)
      y[5000], y[15000] = 9, -9
      local across, up = Axis.new("", { x }), Axis.new("", { y })
      for _, style in ipairs { "points", "line" } do
        local thinned = thin.layer({ x = x, y = y, style = style }, across, up)
        assert.is_true(#thinned.x < 6000)
        near.absolute({ -9, 9 }, { Axis.extent { thinned.y } }, 0.06)
      end
    end)

    it("make a file that does not grow with them", function()
      local x = random:uniform(200000)
      local fit = fit_line { xdata = x, ydata = x + random:normal(#x), sigma = 1 }
      assert.is_true(#svg("fit", { result = fit }) < 500000)
    end)

    it("have the extent of their finite values", function()
      near.identical({ 1, 3 }, { Axis.extent { optim.vector { 2, 0 / 0, 1, 3 } } })
      near.identical({ 2, 3 }, { Axis.extent({ optim.vector { 2, -1, 3, math.huge } }, true) })
    end)
  end)
end)
