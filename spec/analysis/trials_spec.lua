local optim = require "optim"
local analysis = optim.analysis

describe("analysis.basin", function()
  it("takes a fit of a whole curve", function()
    local basin = analysis.basin {
      curve = function(x, a) return a ^ 2 * x end, xdata = { 1, 2 }, ydata = { 4, 8 },
      xrange = { -3, 3 }, points = 4,
    }
    assert.same({ "-2", "2" }, { basin.limits[1].label, basin.limits[2].label })
  end)

  local function wells(x) return (x[1] ^ 2 - 1) ^ 2 + x[2] ^ 2 end

  it("gives each start the well on its own side", function()
    local basin = analysis.basin {
      f = wells,
      method = "gradient",
      step = 0.05,
      gtol = 1e-8,
      xrange = { -1.1, 1.7 },
      yrange = { -1, 1 },
      points = 9,
    }
    assert.same({ 2, 45, 36 }, { #basin.limits, basin.limits[1].count, basin.limits[2].count })
    for row = 1, 9 do
      for column, x in ipairs(basin.x) do
        assert.near(x > 0 and 1 or -1, basin.limits[basin.limit[row][column]].x[1], 1e-8)
      end
    end
    assert.matches("55.6%%  %(1, 0%)", tostring(basin))
  end)

  it("counts the saddle that attracts pure Newton as a limit", function()
    local basin = analysis.basin {
      f = wells,
      method = "pure_newton",
      xrange = { -0.2, 0.2 },
      yrange = { 1, 2 },
      points = 4,
    }
    assert.same({ 1, "not_minimum", 16 }, { #basin.limits, basin.limits[1].status, basin.limits[1].count })
  end)

  it("marks the starts where f is not finite", function()
    local basin = analysis.basin { problem = optim.problems.log_linear, xrange = { -1, 1 }, points = 4 }
    assert.same({ 0, 0, 1, 1 }, basin.limit)
    assert.same({ "not_finite", "not_finite", "converged", "converged" }, basin.status)
  end)

  it("keeps the names of the parameters", function()
    local basin = analysis.basin {
      residuals = function(p) return { p.a - 1, p.b - 2 } end,
      x0 = { a = 0, b = 0 },
      xrange = { 0, 3 },
      yrange = { 0, 3 },
      points = 3,
    }
    assert.same({ "a", "b" }, basin.names)
    assert.near(2, basin.limits[1].x.b, 1e-12)
  end)

  it("raises a mistake instead of drawing an empty map", function()
    assert.error_matches(
      function() analysis.basin { f = math.cos, xrange = { 0, 1 }, metod = "bfgs" } end,
      "metod"
    )
    assert.error_matches(function()
      analysis.basin { f = function() error "mine" end, xrange = { 0, 1 } }
    end, "mine")
    assert.error_matches(
      function() analysis.basin { problem = optim.problems.wood, xrange = { 0, 1 } } end,
      "4 parameters"
    )
    assert.error_matches(function() analysis.basin { f = math.cos, xrange = { 1, 0 } } end, "'xrange'")
  end)
end)

describe("analysis.compare", function()
  it("runs each method on each problem with the shared options", function()
    local comparison = analysis.compare {
      problems = { "quartic", optim.problems.bowl },
      methods = { "pure_newton", { name = "short steps", method = "gradient", step = 1e-4, max_iter = 10 } },
      gtol = 1e-6,
    }
    assert.same({ "quartic", "bowl" }, comparison.problems)
    assert.equal(17, comparison.results.quartic.pure_newton.iterations)
    assert.equal(1, comparison.results[2][1].iterations)
    assert.same({ { 1, 1 }, { math.huge, math.huge } }, comparison:ratios "iterations")
    assert.matches("quartic +17 %(%d+%) +max_iter\n.*2 of 2 +0 of 2$", tostring(comparison))
  end)

  it("gives each cost as a multiple of the least", function()
    local comparison = analysis.compare {
      problems = { "bowl" },
      methods = { exact = { step = optim.step.exact() }, fixed = { step = 0.1 } },
      method = "gradient",
      gtol = 1e-5,
    }
    assert.same({ { 1 }, { 58 / 13 } }, comparison:ratios "iterations")
  end)

  it("picks the solver by the method, and reports a run that cannot start in its place", function()
    local results =
      analysis.compare { problems = { "rosenbrock", "hyperbolic" }, methods = { "lm", "bfgs" } }.results
    assert.near(0, results.rosenbrock.lm.rss, 1e-20)
    assert.same({ "error", true }, { results.hyperbolic.lm.status, results.hyperbolic.bfgs.converged })
  end)

  it("raises a mistake in the call", function()
    assert.error_matches(
      function() analysis.compare { problems = { "rosenbrok" }, methods = { "bfgs" } } end,
      "rosenbrock"
    )
    assert.error_matches(
      function() analysis.compare { problems = { "bowl" }, methods = { "bgfs" } } end,
      "bgfs"
    )
    assert.error_matches(function() analysis.compare { methods = {} } end, "'methods' is empty")
  end)
end)
