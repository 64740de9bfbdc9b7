-- The runs of a first course in nonlinear optimization. The figures were computed independently in double
-- precision; those of the gradient method also appear in Amir Beck's slides for his Introduction to
-- Nonlinear Optimization.
local optim = require "optim"
local by_hand = require "spec.reference.by_hand"
local tables = require "optim.internal.tables"
local data = require "spec.support.data"
local near = require "spec.support.near"

local function backtracking(s, alpha, beta)
  return optim.step.backtracking { s = s, alpha = alpha, beta = beta }
end

local function assert_converged_in(iterations, result)
  assert.same({ "converged", iterations }, { result.status, result.iterations })
end

-- Pairs of (‖g‖, f) after iterations 1, 2, …, given to six decimals.
local function assert_progress(pairs_expected, result)
  for k, pair in ipairs(pairs_expected) do
    assert.near(pair[1], result.history.grad_norm[k + 1], 5.1e-7)
    assert.near(pair[2], result.history.f[k + 1], 5.1e-7)
  end
end

for _, is_compiled in ipairs { true, false } do
  local function solve(solver, problem, derivatives, options)
    local extra = is_compiled and {} or tables.merge(derivatives, { compile = false })
    local result = solver(tables.merge(problem, { history = true }, extra, options))
    assert.equal(is_compiled, result.compiled)
    assert.equal(is_compiled and "automatic" or "given", result.derivatives)
    return result
  end
  local function minimize(name, options)
    return solve(optim.minimize, optim.problems[name], by_hand[name], options)
  end
  local function least_squares(name, options)
    return solve(optim.least_squares, optim.problems[name], by_hand[name], options)
  end
  local function descend(name, step, gtol, x0)
    return minimize(name, { method = "gradient", step = step, gtol = gtol, x0 = x0 })
  end

  describe("a reference run, " .. (is_compiled and "compiled:" or "with derivatives by hand:"), function()
    it("exact steps on x² + 2y² are orthogonal and meet Kantorovich's bound", function()
      local result = descend("bowl", optim.step.exact(), 1e-5)
      assert_converged_in(13, result)
      local x, f = result.history.x, result.history.f
      for k = 1, 13 do
        assert.near(1 / 9, f[k + 1] / f[k], 1e-8)
      end
      for k = 2, 13 do
        local before, after = x[k] - x[k - 1], x[k + 1] - x[k]
        assert.near(0, before:dot(after) / (before:norm() * after:norm()), 1e-8)
      end
    end)

    it("a constant step of 0.1 takes 58 iterations", function()
      local result = descend("bowl", 0.1, 1e-5)
      assert_converged_in(58, result)
      assert_progress({ { 4, 3.28 }, { 2.937210, 1.8976 }, { 2.222791, 1.141888 } }, result)
    end)

    it("a constant step of 100 or 10 diverges", function()
      local result = descend("bowl", 100)
      assert.same({ false, "diverged" }, { result.converged, result.status })
      assert_progress({ { 1783.488716, 476806 }, { 656209.693339, 56962873606 } }, result)
      assert_progress({ { 173.528096, 4486 } }, descend("bowl", 10))
    end)

    it("backtracking on x² + 2y² takes 2 iterations", function()
      local result = descend("bowl", backtracking(2, 0.25, 0.5), 1e-5)
      assert_converged_in(2, result)
      -- The first test is an exact tie.
      local middle = result.history.x[2]
      near.absolute(middle[1] < 0.5 and { 0, -1 } or { 1, 0 }, middle, 1e-15)
    end)

    it("0.01x² + y² takes 201 iterations, or 1 with diagonal scaling", function()
      local result = descend("narrow_bowl", backtracking(2, 0.25, 0.5), 1e-5)
      assert_converged_in(201, result)
      assert_progress({ { 0.028003, 0.009704 }, { 0.027730, 0.009324 } }, result)
      assert_converged_in(
        1,
        minimize(
          "narrow_bowl",
          { method = "scaled_gradient", scaling = "diagonal", step = optim.step.exact(), gtol = 1e-5 }
        )
      )
    end)

    it("Rosenbrock's function takes 6890 iterations, at a condition of 2508", function()
      assert_converged_in(6890, descend("rosenbrock", backtracking(2, 0.25, 0.5), 1e-5, { 2, 5 }))
      local point = optim.analysis.classify(
        tables.merge(
          is_compiled and {} or by_hand.rosenbrock,
          { f = optim.problems.rosenbrock.f, x = { 1, 1 } }
        )
      )
      assert.equal("minimum", point.kind)
      assert.near(2508, point.condition, 0.5)
    end)

    it("the quartic takes Newton 17 iterations and the gradient method 14612", function()
      assert_converged_in(17, minimize("quartic", { method = "pure_newton", gtol = 1e-6 }))
      assert_converged_in(14612, descend("quartic", backtracking(1, 0.5, 0.5), 1e-6))
    end)

    it("pure Newton on √(1 + x²) + √(1 + y²) follows x ← −x³", function()
      local result = minimize("hyperbolic", { method = "pure_newton", gtol = 1e-8 })
      assert_converged_in(5, result)
      local x = result.history.x
      for k = 1, 5 do
        near.absolute(-x[k] ^ 3, x[k + 1], 1e-14)
      end
    end)

    it("from (10, 10) it fails, and backtracking rescues it", function()
      local pure = minimize("hyperbolic", { method = "pure_newton", gtol = 1e-8, x0 = { 10, 10 } })
      assert.is_false(pure.converged)
      near.relative(-1000, pure.history.x[2][1], 1e-12)
      near.relative(1e9, pure.history.x[3][1], 1e-8)
      local damped = minimize(
        "hyperbolic",
        { method = "newton", step = backtracking(1, 0.5, 0.5), gtol = 1e-8, x0 = { 10, 10 } }
      )
      assert.is_true(damped.converged)
      assert.near(18, damped.iterations, 2)
      near.absolute({ 0, 0 }, damped.x, 1e-8)
    end)

    it("pure Newton inside a barrier converges with order 2", function()
      local result = minimize("triangle_barrier", { method = "pure_newton" })
      assert.is_true(result.converged)
      for k, x in ipairs { 0.630303030303030, 0.407373701516407, 0.328873379058184, 0.333302700862786 } do
        assert.near(x, result.history.x[k + 1][1], 2e-15)
      end
      assert.near(3.295836866004329, result.f, 1e-15)
      assert.near(2, optim.analysis.rate(result).order, 0.15)
    end)

    describe("the root of 7 − 1/x", function()
      local equation = { f = function(x) return 7 - 1 / x end, method = "pure_newton" }
      local slope = { jacobian = function(x) return 1 / x ^ 2 end }

      it("is approached through the printed iterates, or fled", function()
        for _, case in ipairs {
          { 0.1, { 0.13, 0.1417, 0.14284777 }, true },
          { 0.01, { 0.0193, 0.03599257 }, true },
          { 1, { -5, -185, -239945 }, false },
        } do
          local result = solve(optim.root, equation, slope, { x0 = case[1] })
          assert.equal(case[3], result.converged)
          for k, x in ipairs(case[2]) do
            near.relative(x, result.history.x[k + 1][1], 1e-13)
          end
        end
      end)

      it("has the basin (0, 2/7)", function()
        local basin = optim.analysis.basin(
          tables.merge(
            equation,
            is_compiled and {} or slope,
            { solver = "root", compile = is_compiled, xrange = { -0.095, 0.405 }, points = 51 }
          )
        )
        assert.equal(1, #basin.limits)
        assert.near(1 / 7, basin.limits[1].x, 1e-15)
        for i, start in ipairs(basin.x) do
          assert.equal(start > 0 and start < 2 / 7 and 1 or 0, basin.limit[i])
        end
      end)

      it("is reached from 1 by the safeguarded minimize", function()
        local result = minimize("log_linear", { x0 = 1 })
        assert.is_true(result.converged)
        assert.near(1 / 7, result.x, 1e-14)
      end)
    end)

    it("pure Gauss-Newton with a residual left over converges with ratio 0.201", function()
      local result = least_squares("rosenbrock_cone", { method = "pure_gauss_newton", xtol = 1e-10 })
      assert_converged_in(20, result)
      -- The twentieth iterate, from NumPy.
      near.absolute({ 0.424345197646, 0.178285986896 }, result.x, 1e-12)
      assert.near(0.54355105029325, result.rss, 1e-14)
      local rate = optim.analysis.rate(result)
      assert.equal("linear", rate.kind)
      assert.near(0.201, rate.ratio, 5e-4)
    end)

    it("a circle has the radii r and −r", function()
      local a, b, r = table.unpack(optim.problems.circle.minima[1].x)
      for _, sign in ipairs { 1, -1 } do
        local result = least_squares("circle", { method = "gauss_newton", x0 = { 1, 1, sign } })
        assert.is_true(result.converged)
        near.absolute({ a, b, sign * r }, result.x, 1e-9)
      end
    end)

    it(
      "on noisy data Gauss-Newton converges linearly to the fit that Newton finds quadratically",
      function()
        local linear = least_squares("growth", { method = "pure_gauss_newton", xtol = 1e-12 })
        local quadratic = least_squares("growth", { method = "pure_newton", xtol = 1e-12 })
        for _, result in ipairs { linear, quadratic } do
          assert.is_true(result.converged)
          near.absolute(optim.problems.growth.minima[1].x, result.x, 1e-9)
        end
        assert.equal("linear", optim.analysis.rate(linear).kind)
        assert.near(2, optim.analysis.rate(quadratic).order, 0.25)
      end
    )

    it("Melbourne's temperatures have a yearly cycle", function()
      local columns = optim.read_table(data.path "melbourne-min-temperature.csv")
      local fit = solve(optim.curve_fit, {
        model = function(t, p) return p[1] * math.sin(p[2] * t + p[3]) + p[4] * t + p[5] end,
        xdata = columns.Date - columns.Date[1],
        ydata = columns.Temp,
        p0 = { 5, 0.0172, 1, 0, 10 },
      }, by_hand.seasons, {})
      assert.is_true(fit.converged)
      for i, value in ipairs { 4.2219142, 0.017181909, 1.1796655, 1.4232394e-4, 10.925131 } do
        near.relative(value, fit.params[i], 5e-8)
      end
      assert.near(28036.496095, fit.rss, 1e-6)
      assert.near(0.06500594, fit.stderr[1], 1e-8)
    end)
  end)
end

describe("a reference run with no function to compile:", function()
  it("a system of condition 200001 magnifies a change", function()
    local A = { { 1 + 1e-5, 1 }, { 1, 1 + 1e-5 } }
    assert.near(200001, optim.linalg.cond(A), 1e-3)
    near.absolute({ 0.4999975, 0.4999975 }, optim.linalg.solve(A, { 1, 1 }), 5e-8)
    near.absolute({ 5000.525, -4999.475 }, optim.linalg.solve(A, { 1.1, 1 }), 5e-4)
  end)

  it("the cities of the United States have their Fermat-Weber point", function()
    local cities = optim.read_table(data.path "us-cities.csv")
    local anchors = optim.matrix { cities.lon, cities.lat }:t()
    for _, method in ipairs { "auto", "weiszfeld" } do
      local result = optim.fermat_weber { anchors = anchors, weights = cities.Population, method = method }
      assert.is_true(result.converged)
      near.absolute({ -94.028750994, 36.578843256 }, result.x, 1e-9)
      near.relative(2.129002927562e9, result.f, 1e-12)
    end
  end)
end)
