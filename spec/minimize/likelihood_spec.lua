local optim = require "optim"
local near = require "spec.support.near"
local raises = require "spec.support.raises"
local tables = require "optim.internal.tables"

local Z = 1.959963984540054
-- Their mean is 4, and their mean squared deviation 1.2.
local SAMPLE = optim.vector { 2, 4, 5, 4, 5 }
local SD = math.sqrt(1.2)
local STDERR = { mean = SD / math.sqrt(5), sd = SD / math.sqrt(10) }

local function normal(mean, sd) return 5 * math.log(sd) + ((SAMPLE - mean) ^ 2):sum() / (2 * sd ^ 2) end

local function estimate(options)
  return optim.minimize(tables.merge({
    f = function(p) return normal(p.mean, p.sd) end, x0 = { mean = 3, sd = 2 }, likelihood = true,
  }, options or {}))
end

describe("minimize with likelihood = true", function()
  it("has the errors of the observed information, by any method", function()
    for _, options in ipairs {
      {}, { compile = false }, { method = "lbfgs" }, { method = "nelder_mead" }, { lower = { sd = 0.01 } },
      { method = "interior_point" },
      { grad = function(p) return optim.gradient(function(q) return normal(q.mean, q.sd) end, p) end },
    } do
      local result = estimate(options)
      near.relative(STDERR, result.stderr, 1e-6)
      near.absolute({ { 0.24, 0 }, { 0, 0.12 } }, result.covariance, 1e-6)
      near.relative({ 4 - Z * STDERR.mean, 4 + Z * STDERR.mean }, result:confidence().mean, 1e-6)
    end
  end)

  it("has the likelihood-ratio intervals", function()
    local ends = estimate():profile()
    -- With sd maximised out, the statistic is n·ln(1 + (mean - 4)²/1.2).
    local margin = SD * math.sqrt(math.exp(Z ^ 2 / 5) - 1)
    near.relative({ 4 - margin, 4 + margin }, ends.mean, 1e-8)
    for _, sd in ipairs(ends.sd) do near.relative(Z ^ 2, 2 * (normal(4, sd) - normal(4, SD)), 1e-7) end
    assert.is_true(ends.sd[1] < SD and SD < ends.sd[2])
  end)

  it("profiles a count of zero from its bound, and a likelihood with kinks", function()
    local none = optim.minimize { f = function(rate) return 3 * rate end, x0 = 1, lower = 0,
      likelihood = true }
    near.relative({ 0, Z ^ 2 / 6 }, none:profile(), 1e-8)
    assert.same({}, select(2, none:profile()).warnings)
    local laplace = optim.minimize {
      f = function(m) return optim.math.abs(SAMPLE - m):sum() end, x0 = 0, likelihood = true,
    }
    assert.equal(math.huge, laplace.stderr)
    -- f rises with slope 3 to the left of 4; to the right with 1, and from 5 on with 5.
    near.relative({ 4 - Z ^ 2 / 6, 5 + (Z ^ 2 / 2 - 1) / 5 }, laplace:profile(), 1e-7)
  end)

  it("closes one side where the estimate has run off to infinity", function()
    local result = optim.minimize { f = function(b) return math.log(1 + math.exp(-b)) end, x0 = 0,
      likelihood = true }
    near.relative({ -math.log(math.exp(Z ^ 2 / 2) - 1), math.huge }, result:profile(), 1e-6)
  end)

  it("derives quantities, and holds fixed parameters", function()
    near.relative({ 1.2, 1.2 * math.sqrt(2 / 5) },
      { estimate():derive(function(p) return p.sd ^ 2 end) }, 1e-9)
    near.relative({ mean = 2 / math.sqrt(5), sd = 0 }, estimate { fixed = { "sd" } }.stderr, 1e-9)
  end)

  it("gives the multinomial's errors under a constraint, straight or bent", function()
    local counts = optim.vector { 20, 30, 50 }
    local expected = tables.map({ 0.2, 0.3, 0.5 },
      function(share) return math.sqrt(share * (1 - share) / 100) end)
    for _, power in ipairs { 1, 2 } do
      local result = optim.minimize {
        f = function(w) return -counts:dot(optim.math.log(w ^ power)) end, x0 = { 0.4, 0.4, 0.4 },
        constraints = function(w) return { optim.eq((w ^ power):sum(), 1) } end,
        lower = 1e-9, likelihood = true,
      }
      near.relative(expected, select(2, result:derive(function(w) return w ^ power end)), 1e-7)
      near.relative(2 * result.f + 4, result.aic, 1e-15)
      for _, root in ipairs(result:profile()[1]) do
        local share = root ^ power
        near.relative(Z ^ 2 / 2, 20 * math.log(0.2 / share) + 80 * math.log(0.8 / (1 - share)), 1e-6)
      end
    end
  end)

  it("has errors under a constraint with a kink", function()
    local result = optim.minimize { f = function(x) return ((x[1] - 1) ^ 2 + (x[2] - 3) ^ 2) / 2 end,
      x0 = { 0, 1 }, constraints = function(x) return { optim.le(optim.math.abs(x[2]), 2) } end,
      likelihood = true }
    near.relative(1, result.stderr[1], 1e-6)
  end)

  it("has infinite errors only where the Hessian is singular", function()
    for _, compile in ipairs { true, false } do
      local result = estimate {
        f = function(p) return normal(p.a * p.b, p.sd) end, x0 = { a = 1, b = 3, sd = 2, idle = 1 },
        compile = compile,
      }
      near.relative({ a = math.huge, b = math.huge, idle = math.huge, sd = STDERR.sd }, result.stderr, 1e-6)
      near.relative(STDERR.mean, select(2, result:derive(function(p) return p.a * p.b end)), 1e-6)
      assert.matches("singular, so the standard errors of a, b, idle are infinite",
        result.warnings[#result.warnings])
    end
  end)

  it("has infinite errors along a direction in which f falls", function()
    local result = optim.minimize {
      f = function(x) return x[1] ^ 2 - x[2] ^ 2 end, x0 = { 1, 0 }, method = "pure_newton",
      likelihood = true,
    }
    near.relative({ math.sqrt(0.5), math.huge }, result.stderr, 1e-12)
    assert.matches("indefinite", result.warnings[#result.warnings])
  end)

  it("keeps the other errors where f curves downwards beyond a bound", function()
    local result = optim.minimize {
      f = function(p) return (p.m - p.v) ^ 2 / 2 + math.log(1 + p.v) end, x0 = { m = 1, v = 1 },
      lower = { v = 0 }, likelihood = true,
    }
    near.relative({ m = 1, v = math.huge }, result.stderr, 1e-9)
    near.relative({ 0, math.exp(Z ^ 2 / 2) - 1 }, result:profile().v, 1e-7)
  end)

  it("does not depend on the units", function()
    local result = estimate { f = function(p) return normal(1e12 * p.mean, 1e-9 * p.sd) end,
      x0 = { mean = 3e-12, sd = 2e9 } }
    near.relative({ mean = STDERR.mean / 1e12, sd = STDERR.sd * 1e9 }, result.stderr, 1e-9)
  end)

  it("reports its errors, and only when asked", function()
    assert.matches("mean +4 +0.4899 +%[3.04, 4.96%]", tostring(estimate()))
    assert.is_nil(estimate { likelihood = false }.stderr)
    raises("option 'likelihood' must be true or false", estimate, { likelihood = 1 })
    raises("at most 5000 free parameters", estimate, { x0 = optim.ones(5001) })
  end)
end)
