-- A loop of fits skips the trace of a model that is sure to be the same. Each model here is
-- 2·p·gain·x and the data are 12·x, so a fit finds p = 6/gain whatever went before it.
local optim = require "optim"
local near = require "spec.support.near"
local process = require "spec.support.process"
local tables = require "optim.internal.tables"

-- Busted's globals are inherited, and a model that reads an inherited field is always traced.
local math = math

local X, Y = { 1, 2, 3, 4 }, { 12, 24, 36, 48 }

local function fit(model, options)
  return optim.curve_fit(tables.merge({ model = model, xdata = X, ydata = Y, p0 = { 1 } }, options or {}))
end

-- Enough fits for a model to be remembered if it can be.
local function expect_gain(gain, model, options)
  for _ = 1, 5 do
    near.relative(6 / gain, fit(model, options).params[1], 1e-9)
  end
end

-- Only a trace multiplies the number 2 by something that is no number, and this makes that fail.
local function is_traced(model, options)
  debug.setmetatable(0, { __mul = error })
  local succeeded, result = pcall(fit, model, options)
  debug.setmetatable(0, nil)
  assert(succeeded, result)
  return not result.compiled
end

local function expect_remembered(gain, model, options)
  expect_gain(gain, model, options)
  assert.is_false(is_traced(model, options))
end

describe("a loop of fits", function()
  it("traces a new model, and skips the trace of one that is unchanged", function()
    local function model(x, p) return 2 * p[1] * math.exp(math.log(x)) end
    assert.is_true(is_traced(model))
    expect_remembered(1, model)
  end)

  it("follows an upvalue", function()
    local gain = 1
    local function model(x, p) return 2 * p[1] * gain * x end
    for value = 1, 3 do
      gain = value
      expect_remembered(value, model)
    end
  end)

  it("follows a global, and the environment itself", function()
    local globals = { gain = 2 }
    local model = load("return function(x, p) return 2 * p[1] * gain * x end", "model", "t", globals)()
    expect_remembered(2, model)
    globals.gain = 3
    expect_remembered(3, model)
    debug.setupvalue(model, 1, { gain = 4 })
    expect_remembered(4, model)
  end)

  it("follows nested fields, by name, by position and by a computed key", function()
    local setup, key = { stages = { { low = 1, high = 2 } } }, "low"
    local function model(x, p) return 2 * p[1] * setup.stages[1][key] * x end
    expect_remembered(1, model)
    key = "high"
    expect_remembered(2, model)
    setup.stages[1].high = 3
    expect_remembered(3, model)
    setup.stages[1] = { high = 4 }
    collectgarbage()
    expect_remembered(4, model)
  end)

  it("follows a called function, and what that reads", function()
    local gain = 2
    local library = { shape = function(x) return gain * x end }
    local function model(x, p) return 2 * p[1] * library.shape(x) end
    expect_remembered(2, model)
    gain = 3
    expect_remembered(3, model)
    library.shape = math.abs
    expect_remembered(1, model)
    library.shape = math.rad
    expect_gain(math.pi / 180, model)
  end)

  it("tells closures of one function apart", function()
    local function with_gain(gain)
      return function(x, p) return 2 * p[1] * gain * x end
    end
    local first = with_gain(2)
    expect_remembered(2, first)
    assert.is_false(is_traced(with_gain(2)))
    expect_gain(3, with_gain(3))
    expect_gain(2, first)
  end)

  it("tells an integer from a float, and 0 from -0", function()
    local large, zero = 1 << 62, 0.0
    local function wrapping(x, p) return 2 * p[1] * (large * 4 == 0 and 2 or 3) * x end
    expect_remembered(2, wrapping)
    large = 2.0 ^ 62
    expect_remembered(3, wrapping)
    local function signed(x, p) return 2 * p[1] * (1 / zero > 0 and 2 or 3) * x end
    expect_remembered(2, signed)
    zero = -zero
    expect_remembered(3, signed)
  end)

  it("follows the entries of a vector and the length of a list", function()
    local vector, list = optim.vector { 2 }, { 2 }
    local models = {
      function(x, p) return 2 * p[1] * vector[1] * x end,
      function(x, p) return 2 * (p * x):dot(vector) end,
      function(x, p) return 2 * p[1] * table.unpack(list) * x end,
    }
    for _, model in ipairs(models) do
      for gain = 2, 3 do
        vector[1], list[1] = gain, gain
        expect_gain(gain, model)
      end
    end
    local function model(x, p) return 2 * p[1] * #list * x end
    expect_gain(1, model)
    list[2] = 0
    expect_gain(2, model)
  end)

  it("follows a field that appears, and one that is inherited", function()
    local settings, defaults = {}, { gain = 2 }
    local function model(x, p) return 2 * p[1] * (settings.gain or 1) * x end
    expect_gain(1, model)
    setmetatable(settings, { __index = defaults })
    expect_gain(2, model)
    defaults.gain = 3
    expect_gain(3, model)
    settings.gain = 4
    expect_remembered(4, model)
    settings.gain = nil
    expect_gain(3, model)
  end)

  it("follows metamethods", function()
    local metatable = {}
    local object, other = setmetatable({}, metatable), {}
    local models = {
      __call = function(x, p) return 2 * p[1] * object() * x end,
      __mul = function(x, p) return 2 * p[1] * (object * 1) * x end,
      __unm = function(x, p) return 2 * p[1] * -object * x end,
      __len = function(x, p) return 2 * p[1] * #object * x end,
      __index = function(x, p) return 2 * p[1] * object.gain * x end,
    }
    for event, model in pairs(models) do
      for gain = 2, 3 do
        metatable[event] = function() return gain end
        expect_gain(gain, model)
      end
    end
    local function model(x, p) return 2 * p[1] * (object == other and 3 or 2) * x end
    expect_gain(2, model)
    metatable.__eq = function() return true end
    expect_gain(3, model)
  end)

  it("follows the start where the model branches on it", function()
    local function model(x, p) return 2 * p[1] * (p[1] > 0 and 2 or -3) * x end
    expect_gain(2, model)
    expect_gain(-3, model, { p0 = { -1 } })
  end)

  it("follows the fixed parameters, and the names and number of the arguments", function()
    local function product(x, p) return 2 * p[1] * p[#p] * x end
    expect_remembered(2, product, { p0 = { 1, 2 }, fixed = { 2 } })
    expect_remembered(3, product, { p0 = { 1, 3 }, fixed = { 2 } })
    expect_remembered(math.sqrt(6), product)
    local function named(x, p) return 2 * (p.a or 2 * p.b) * (x.t or 3 * x.u) end
    for _, case in ipairs { { "a", "t", 6 }, { "b", "t", 3 }, { "b", "u", 1 } } do
      local options = { p0 = { [case[1]] = 1 }, xdata = { [case[2]] = X } }
      for _ = 1, 5 do
        near.relative(case[3], fit(named, options).params[case[1]], 1e-9)
      end
      assert.is_false(is_traced(named, options))
    end
  end)

  it("uses each fit's own data and weights", function()
    local function model(x, p) return 2 * p[1] * x end
    expect_remembered(1, model)
    -- Σwxy/Σwx² with the weights 1 and ¼.
    local result = fit(model, { xdata = { 1, 2 }, ydata = { 2, 12 }, sigma = { 1, 2 } })
    near.relative(2, result.params[1], 1e-12)
  end)

  it("goes on counting calls and drawing random numbers", function()
    local calls = 0
    local function counted(x, p)
      calls = calls + 1
      return 2 * p[1] * x
    end
    local function noisy(x, p) return 2 * p[1] * x + 0 * math.random() end
    for _ = 1, 5 do
      calls = 0
      local evaluations = fit(counted).evaluations.f
      assert.is_true(calls >= #X * evaluations)
    end
    for _ = 1, 5 do
      assert.matches("random", fit(noisy).compile_note)
    end
  end)

  it("gives the same bits as a first fit", function()
    local function model(x, p) return 2 * p[1] * x ^ p[2] + math.sin(x) end
    local first = fit(model, { p0 = { 1, 2 } })
    for _ = 1, 5 do
      local again = fit(model, { p0 = { 1, 2 } })
      near.identical({ first.params, first.stderr, first.rss }, { again.params, again.stderr, again.rss })
    end
    assert.is_false(is_traced(model, { p0 = { 1, 2 } }))
  end)

  it("keeps neither the model nor what it read alive", function()
    local watched = setmetatable({}, { __mode = "v" })
    do
      local data = { gain = 2 }
      local function model(x, p) return 2 * p[1] * data.gain * x end
      expect_remembered(2, model)
      watched.data, watched.model = data, model
    end
    collectgarbage()
    collectgarbage()
    assert.is_nil(next(watched))
  end)

  it("does not fill as much memory with garbage as its data take", function()
    local run = process.optlua { "-e", [[
      local optim = require "optim"
      local function line(x, p) return p * x end
      data = optim.zeros(1e6)
      local before, peak = collectgarbage "count", 0
      for _ = 1, 6000 do
        optim.curve_fit { model = line, xdata = { 1, 2 }, ydata = { 2, 4 }, p0 = 1 }
        peak = math.max(peak, collectgarbage "count")
      end
      print(peak / before)]] }
    assert.is_true(tonumber(run.stdout) < 1.3)
  end)
end)
