local near = require "spec.support.near"
local optim = require "optim"
local raises = require "spec.support.raises"
local support = require "spec.least_squares.support"
local tables = require "optim.internal.tables"

local function peak(x, p) return p.height * math.exp(-0.5 * ((x - p.center) / p.width) ^ 2) end
local x = optim.linspace(0, 20, 41)
local start = { center = 10, height = 5, width = 2 }

local function peaks(count)
  local random = optim.random(2)
  return optim.matrix(tables.generate(count, function()
    local draws = random:uniform(3)
    local truth = { center = 9 + 2 * draws[1], height = 4 + draws[2], width = 2 + draws[3] }
    return support.samples(x, function(t) return peak(t, truth) end, 0) + 0.1 * random:normal(#x)
  end))
end

local base = { model = peak, xdata = x, ydata = peaks(5), p0 = start }

local function same_as_curve_fit(fit_many, options, options_of_row)
  local fits = fit_many(base, options)
  for row = 1, #fits.params do
    local single = tables.merge(base, options)
    single.ydata = single.ydata[row]
    local fit = optim.curve_fit(tables.merge(single, options_of_row and options_of_row(row) or {}))
    assert.are.same({ true, "converged" }, { fits.converged[row], fits.status[row] })
    near.relative(fit.rss, fits.rss[row], 1e-9)
    for j, name in ipairs(fits.names) do
      near.relative(fit.params[name], fits.params[row][j], 1e-8, name)
      near.relative(fit.stderr[name], fits.stderr[row][j], 1e-7, name)
    end
  end
end

local function both_ways(...) support.it_both_ways("fit_many", ...) end

describe("fit_many", function()
  both_ways("gives what curve_fit gives for each row", function(fit_many)
    same_as_curve_fit(fit_many, {})
    same_as_curve_fit(fit_many, { lower = { height = 4.7 }, fixed = { "width" } })
    same_as_curve_fit(fit_many, { sigma = 0.1 + x / 100, absolute_sigma = true })
    same_as_curve_fit(fit_many, { loss = "huber", loss_scale = 0.1 })
    local sigma = 1 + base.ydata ^ 2
    same_as_curve_fit(fit_many, { sigma = sigma }, function(row) return { sigma = sigma[row] } end)
  end)

  both_ways("takes a start for each row, fixed values included", function(fit_many)
    local widths = { 2, 2.2, 2, 2.6, 2.8 }
    local function of_row(row) return { p0 = tables.merge(start, { width = widths[row] }) } end
    same_as_curve_fit(fit_many, { p0 = tables.merge(start, { width = widths }), fixed = { "width" } }, of_row)
    local starts = tables.generate(5, function(row) return of_row(row).p0 end)
    same_as_curve_fit(fit_many, { p0 = starts, fixed = { "width" } }, of_row)
    local roots = fit_many {
      model = function(_, p) return p[1] ^ 2 end,
      xdata = { 1, 2 },
      ydata = { { 4, 4 }, { 4, 4 }, { 4, 4 } },
      p0 = optim.matrix { { 0 / 0 }, { 1 }, { -1 } },
    }
    near.relative({ 0 / 0, 2, -2 }, roots.params:col(1), 1e-14)
  end)

  both_ways("keeps a bad row's failure to itself", function(fit_many)
    local y, good = base.ydata:copy(), fit_many(base)
    y[1][7], y[3][1] = 0 / 0, math.huge
    local fits = fit_many(base, { ydata = y, p0 = tables.merge(start, { width = { 2, 2, 2, 0, 2 } }) })
    assert.are.same({ "invalid", "converged", "invalid", "invalid", "converged" }, fits.status)
    assert.are.same({ false, true, false, false, true }, fits.converged)
    near.identical({ { 0 / 0, 0 / 0, 0 / 0 }, good.params[5] }, { fits.params[1], fits.params[5] })
    assert.are.equal("max_iter", fit_many(base, { max_iter = 1 }).status[2])
  end)

  both_ways("drops missing observations on request", function(fit_many)
    local y = base.ydata:copy()
    y[1][20], y[1][21], y[4][1] = 0 / 0, 0 / 0, 0 / 0
    same_as_curve_fit(fit_many, { ydata = y, missing = "drop" })
    same_as_curve_fit(fit_many, { ydata = y, missing = "drop", loss = "soft_l1", loss_scale = 0.2 })
  end)

  it("follows a model into branches that the start did not take", function()
    local function model(t, p)
      if p.height > 4.5 then return peak(t, p) end
      return peak(t, p) + 0.01 * (p.height - 4.5) ^ 2
    end
    same_as_curve_fit(function(...) return optim.fit_many(tables.merge(...)) end, { model = model })
  end)

  it("searches for the start of each row of a plain model", function()
    local fits = optim.fit_many {
      model = function(t, p) return p.amp * p.ratio ^ t end,
      xdata = { 0, 1, 2 }, ydata = { { 4, 2, 1 }, { 1, 3, 9 } },
    }
    near.relative({ { 4, 0.5 }, { 1, 3 } }, fits.params, 1e-9)
  end)

  it("gives the same bits on any number of threads, hard rows included", function()
    local before = optim.threads()
    finally(function() optim.threads(before) end)
    local y, random = peaks(200), optim.random(4)
    for row = 10, 200, 10 do
      for i = 1, #x do
        y[row][i] = random:normal()
      end
    end
    local runs = tables.generate(3, function(threads)
      optim.threads(threads)
      local fits = optim.fit_many(tables.merge(base, { ydata = y }))
      assert.is_true(fits.compiled)
      return { fits.params, fits.stderr, fits.iterations }
    end)
    near.identical({ runs[1], runs[1] }, { runs[2], runs[3] })
  end)

  it("names the cause of a bad call", function()
    local function refused(text, options) raises(text, optim.fit_many, tables.merge(base, options)) end
    refused("p0 has 2 rows, but ydata has 5", { p0 = { start, start } })
    refused("p0.width has 2 rows", { p0 = tables.merge(start, { width = { 1, 2 } }) })
    refused("start of row 3", { p0 = { start, start, { center = 1 }, start, start } })
    refused("a 5x41 matrix", { sigma = { 1, 2 } })
    refused("xdata has 2 rows", { xdata = { 1, 2 } })
    refused("unknown option 'callback'", { callback = print })
  end)
end)

describe("a model object", function()
  local object = {
    fn = peak,
    names = { "height", "center", "width" },
    guess = function(_, _, y) return { height = y:max(), center = 10, width = -2 } end,
    normalize = function(_, p) return tables.merge(p, { width = math.abs(p.width) }) end,
  }
  local row = { model = object, xdata = x, ydata = base.ydata[1] }
  local plain = optim.curve_fit(tables.merge(row, { model = peak, p0 = start }))

  local function fit(options) return optim.curve_fit(tables.merge(row, options)) end

  it("guesses the start, and puts the solution in its usual form", function()
    near.relative(plain.params, fit({}).params, 1e-9)
    near.absolute(plain.correlation, fit({}).correlation, 1e-7)
    local guessed = optim.fit_many { model = object, xdata = x, ydata = base.ydata }
    near.relative(optim.fit_many(base).params, guessed.params, 1e-9)
  end)

  it("that is implicit takes its points in any form", function()
    local xs, ys = { 7, 2, -3, 5 }, { 1, 6, 1, -3 }
    for _, points in ipairs {
      { xdata = xs, ydata = ys },
      { xdata = { xs, ys } },
      { xdata = { x = xs, y = ys } },
      { xdata = optim.matrix({ xs, ys }):t() },
    } do
      local circle = optim.curve_fit(tables.merge(points, { model = optim.models.circle }))
      near.relative(5, circle.params.radius, 1e-12)
    end
  end)

  it("yields to p0, bounds and fixed parameters", function()
    assert.are.equal(-3, fit({ p0 = { width = -3 }, fixed = { "width" } }).params.width)
    assert.are.equal(-1, fit({ lower = { width = -1 }, upper = { width = -0.5 } }).params.width)
    near.identical({ height = 1, center = 2, width = 3 }, fit({ p0 = { 1, 2, 3 }, max_iter = 0 }).params)
    raises("p0 has 'centre'", fit, { p0 = { centre = 1 } })
  end)
end)

describe("a loop of fits", function()
  it("gives each the same bits, whatever was fitted before it", function()
    local function scaled(factor) return function(t, p) return factor * peak(t, p) end end
    local function branching(t, p)
      if p.height > 4.9 then return peak(t, p) end
      return peak(t, p) + (p.height - 4.9) ^ 2 / p.width
    end
    local function fit(model)
      local result = optim.curve_fit { model = model, xdata = x, ydata = base.ydata[1], p0 = start }
      return { result.params, result.stderr, result.iterations }
    end
    local models = { peak, scaled(2), scaled(3), branching }
    local first = tables.map(models, fit)
    near.relative(first[1][1].height / 3, first[3][1].height, 1e-9)
    for i, model in ipairs(models) do
      near.identical({ first[i], first[i], first[i] }, { fit(model), fit(model), fit(model) })
    end
  end)
end)
