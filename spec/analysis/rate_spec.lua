local optim = require "optim"
local tables = require "optim.internal.tables"

local function rate(count, term) return optim.analysis.rate(tables.generate(count, term)) end

describe("analysis.rate", function()
  it("finds a linear ratio, however slow or short the run", function()
    for _, ratio in ipairs { 1e-3, 0.2, 0.5, 0.9, 0.9999 } do
      for _, count in ipairs { 3, 4, 7, 20, 500 } do
        local found = rate(count, function(k) return 5 * ratio ^ k end)
        assert.equal("linear", found.kind)
        assert.near(ratio, found.ratio, 1e-9)
      end
    end
  end)

  it("is not misled by a zig-zag, a fast or slow start, or a floor of rounding", function()
    for index, term in ipairs {
      function(k) return 0.5 ^ k * (k % 2 == 0 and 1.8 or 1) end,
      function(k) return 0.5 ^ k + 1e6 * 0.1 ^ k end,
      function(k) return 0.5 ^ math.max(k, 20 + k / 100) end,
      function(k) return k * 0.5 ^ k end,
    } do
      local found = rate(36, term)
      assert.equal("linear", found.kind, "sequence " .. index)
      assert.near(0.5, found.ratio, 0.02)
    end
    assert.near(0.1, rate(40, function(k) return 0.1 ^ k + 1e-15 * (1 + k % 3) end).ratio, 0.01)
  end)

  it("takes no chance rise of the last gains for superlinear convergence", function()
    local errors = tables.generate(200, function(k) return 0.99 ^ k end)
    errors[199], errors[200] = 0.98 * errors[198], 0.94 * errors[198]
    assert.equal("linear", optim.analysis.rate(errors).kind)
  end)

  it("finds a superlinear order", function()
    for _, order in ipairs { 1.3, (1 + 5 ^ 0.5) / 2, 2, 3 } do
      for _, count in ipairs { 3, 5, 12 } do
        local found = rate(count, function(k) return 0.7 ^ (order ^ k) end)
        assert.equal("superlinear", found.kind)
        assert.near(order, found.order, 1e-9)
      end
    end
    assert.equal("superlinear", rate(12, function(k) return k ^ -k end).kind)
  end)

  it("finds a sublinear power", function()
    for _, power in ipairs { 0.5, 1, 2 } do
      for _, count in ipairs { 6, 30, 1000 } do
        local found = rate(count, function(k) return k ^ -power end)
        assert.equal("sublinear", found.kind)
        assert.near(power, found.power, 1e-9)
      end
    end
  end)

  it("says when the errors do not fall", function()
    assert.equal("none", rate(10, function(k) return 2 ^ k end).kind)
    assert.equal("not converging", tostring(rate(10, function() return 1 end)))
  end)

  it("reads a result", function()
    local function solve(name, options)
      return optim.minimize(optim.problems[name]:with(options):with { history = true })
    end
    -- Newton's step on x⁴ is x ← 2x/3, and exact steps on x² + 2y² divide x by 3.
    assert.near(
      2 / 3,
      optim.analysis.rate(solve("quartic", { method = "pure_newton", gtol = 1e-6 })).ratio,
      1e-9
    )
    local zigzag = solve("bowl", { method = "gradient", step = optim.step.exact(), gtol = 1e-5 })
    assert.near(1 / 3, optim.analysis.rate(zigzag).ratio, 1e-6)
    assert.near(1 / 3, optim.analysis.rate(zigzag, { 0, 0 }).ratio, 1e-6)
    assert.near(
      3,
      optim.analysis.rate(solve("hyperbolic", { method = "pure_newton", gtol = 1e-8 })).order,
      0.01
    )
    assert.equal("superlinear", optim.analysis.rate(solve("rosenbrock", { method = "bfgs" })).kind)
    assert.equal(
      "sublinear",
      optim.analysis.rate(solve("quartic", { method = "gradient", step = 1e-3, max_iter = 400 })).kind
    )
  end)

  it("says what it lacks", function()
    assert.error_matches(function() optim.analysis.rate { 1, 0.1, 0 } end, "at least 3 errors")
    assert.error_matches(function() optim.analysis.rate { 1, 0 / 0, 1 } end, "error 2 must be a finite")
    assert.error_matches(
      function() optim.analysis.rate(optim.minimize(optim.problems.bowl)) end,
      "history = true"
    )
  end)
end)
