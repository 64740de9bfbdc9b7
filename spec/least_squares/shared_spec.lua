local files = require "spec.support.files"
local near = require "spec.support.near"
local optim = require "optim"
local raises = require "spec.support.raises"
local tables = require "optim.internal.tables"

local function decay(x, p) return p.a * math.exp(-p.k * x) end

local function data_sets(count, random)
  local x = tables.generate(count, function(k) return optim.linspace(0, 3 + k % 3, 6 + k % 4) end)
  local y = tables.map(x, function(t, k)
    return (2 + k % 5) * optim.math.exp(-0.7 * t) + 0.02 * random:uniform(#t) * random:normal(#t) + 0.1
  end)
  return x, y
end

local x, y = data_sets(3, optim.random(1))

local function fit(options)
  local base = { model = decay, xdata = x, ydata = y, p0 = { a = 1, k = 1 }, shared = { "k" } }
  return optim.fit_many(tables.merge(base, options or {}))
end

-- The same problem, written out for `curve_fit`.
local function by_hand(xdata, ydata, options)
  local columns, all = { set = {}, t = {} }, {}
  for k, times in ipairs(xdata) do
    for i, t in ipairs(times) do
      columns.set[#all + 1], columns.t[#all + 1], all[#all + 1] = k, t, ydata[k][i]
    end
  end
  return optim.curve_fit(tables.merge({
    model = function(row, p) return p.a[row.set] * math.exp(-p.k * row.t) end,
    xdata = columns, ydata = all, p0 = { a = optim.ones(#xdata), k = 1 },
  }, options or {}))
end

local function assert_same(expected, fits)
  assert.is_true(fits.converged[1])
  near.relative(expected.params.a, fits.params:col(1), 1e-7)
  near.relative(expected.stderr.a, fits.stderr:col(1), 1e-6)
  near.relative({ expected.params.k, expected.stderr.k }, { fits.params[2][2], fits.stderr[3][2] }, 1e-6)
  near.relative(expected.rss, fits.rss:sum(), 1e-9)
end

describe("fit_many with shared parameters", function()
  it("gives parallel lines their pooled slope and its error", function()
    local fits = optim.fit_many {
      model = function(t, p) return p[1] * t + p[2] end, p0 = { 1, 0 }, shared = { 1 }, sigma = 0.5,
      absolute_sigma = true, xdata = { { -1, 0, 1 }, { -2, 2 } }, ydata = { { 0, 1, 2 }, { 1, 9 } },
    }
    near.relative({ { 1.8, 1 }, { 1.8, 5 } }, fits.params, 1e-12)
    near.relative({ 0.5 / math.sqrt(10), 0.5 / math.sqrt(2) }, fits.stderr[2], 1e-12)
  end)

  it("is the one fit of all rows, under any options", function()
    for _, options in ipairs {
      {}, { compile = false }, { upper = { a = 4 } }, { fixed = { "k" } }, { loss = "poisson" },
      { loss = "huber", loss_scale = 0.05 }, { sigma = 0.1, absolute_sigma = true },
    } do
      assert_same(by_hand(x, y, options), fit(options))
    end
    assert_same(by_hand(x, y, { xsigma = { t = 0.3 } }), fit { xsigma = 0.3 })
    assert_same(by_hand(x, y), fit { p0 = { a = { 3, 4, 5 }, k = 1 } })
    assert_same(by_hand(x, y), fit {
      jacobian = function(t, p) return { a = math.exp(-p.k * t), k = -t * decay(t, p) } end,
    })
    assert_same(by_hand(x, y), fit {
      model = function(row, p) return decay(row.t, p) end,
      xdata = tables.map(x, function(t) return { t = t } end),
    })
    assert_same(by_hand(x, y), fit {
      model = function(t, p) return p.parts[1].a * math.exp(-p.rates:sum() * t) end,
      p0 = { parts = { { a = 1 } }, rates = { 1, 0 } }, shared = { "rates" }, fixed = { "rates[2]" },
    })
  end)

  it("is sparse for many data sets, and calls an uncompiled model in proportion to them", function()
    local calls = {}
    for _, count in ipairs { 200, 400 } do
      local xdata, ydata = data_sets(count, optim.random(2))
      local made = 0
      local function counted(t, p)
        made = made + 1
        return decay(t, p)
      end
      local fits = fit { model = counted, xdata = xdata, ydata = ydata, compile = false }
      assert.equal("sparse", fits.joint.linear_solver)
      if count == 200 then
        assert_same(by_hand(xdata, ydata), fits)
        -- At the most likely amplitudes each set's means add up to its counts, whatever the rate.
        local counts = fit { xdata = xdata, ydata = ydata, loss = "poisson", fixed = { "k" } }
        near.relative(counts.params[9][1] / math.sqrt(ydata[9]:sum()), counts.stderr[9][1], 1e-8)
      end
      calls[#calls + 1] = made / fits.joint.evaluations.grad
    end
    near.relative(2, calls[2] / calls[1], 0.15)
  end)

  it("lets a named model guess", function()
    local fits = optim.fit_many {
      model = optim.models.exponential { background = false }, xdata = x, ydata = y, shared = { "rate" },
    }
    near.relative(-by_hand(x, y).params.k, fits.params[3][2], 1e-8)
  end)

  it("has a joint result that predicts, profiles and is drawn by sets", function()
    local joint, expected = fit().joint, by_hand(x, y)
    near.relative({ expected:predict({ set = 2, t = 1.5 }, 0.9) },
      { joint:predict({ set = 2, x = 1.5 }, 0.9) }, 1e-8)
    near.relative(expected:profile(), joint:profile(), 1e-5)
    local scratch <close> = files.scratch()
    assert.matches("set 3", files.read(optim.plot.fit { result = joint, file = scratch:file "sets.svg" }))
    raises("numbered from 1 to 3", joint.predict, joint, { set = 4, x = 1 })
  end)

  it("has intervals that cover", function()
    local random, trials, hits = optim.random(3), 600, { 0, 0 }
    for _ = 1, trials do
      local ydata = tables.map(x,
        function(t, k) return k * optim.math.exp(-0.7 * t) + 0.03 * random:normal(#t) end)
      local intervals = fit({ ydata = ydata }).joint:confidence()
      for i, interval in ipairs { intervals.k, intervals.a[2] } do
        local truth = i == 1 and 0.7 or 2
        hits[i] = hits[i] + (interval[1] <= truth and truth <= interval[2] and 1 / trials or 0)
      end
    end
    near.absolute({ 0.95, 0.95 }, hits, 0.027)
  end)

  it("fits unlike data sets, and counts, one by one when nothing is shared", function()
    local gappy = { y[1], y[2] * (0 / 0), y[3] }
    local fits = fit { shared = {}, ydata = gappy, loss = "poisson" }
    local alone = optim.curve_fit {
      model = decay, xdata = x[3], ydata = y[3], p0 = { a = 1, k = 1 }, loss = "poisson",
    }
    assert.same({ "converged", "invalid", "converged" }, fits.status)
    local ragged = optim.fit_many { model = decay, xdata = x, ydata = y, p0 = { a = 1, k = 1 } }
    near.identical(fit({ shared = {} }).params, ragged.params)
    near.identical({ alone.stderr.a, alone.stderr.k }, fits.stderr[3])
  end)

  it("names what is wrong", function()
    raises("option 'shared' has 'kk', but the parameters are a, k", fit, { shared = { "kk" } })
    raises("must be a list of names", fit, { shared = "k" })
    raises("in data set 2, xdata has 7 rows, but ydata has 8", fit, { xdata = x[1] })
    raises("in data set 3, loss \"poisson\" needs counts", fit, {
      ydata = { y[1], y[2], -y[3] }, loss = "poisson",
    })
    raises("data set 2 has the predictors t", fit, { xdata = { x[1], { t = x[2] }, x[3] } })
  end)
end)
