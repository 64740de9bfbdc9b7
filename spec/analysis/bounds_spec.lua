local optim = require "optim"
local analysis = optim.analysis

describe("analysis.kantorovich", function()
  it("depends on the extreme eigenvalues", function()
    assert.near(1 / 9, analysis.kantorovich { { 1, 0 }, { 0, 2 } }, 1e-15)
    assert.near(1 / 4, analysis.kantorovich(optim.quadratic({ { 2, 1 }, { 1, 2 } }, { 0, 0 }, 0)), 1e-15)
  end)

  it("needs a positive definite matrix", function()
    assert.error_matches(function() analysis.kantorovich { { 1, 0 }, { 0, -1 } } end, "it is indefinite")
  end)
end)

describe("analysis.newton_bound", function()
  local bound = analysis.newton_bound { m = 2, L = 8 }

  it("squares the error from the radius down", function()
    assert.same({ 2, 0.25, 0.25 }, { bound.factor, bound.radius, bound.error(0) })
    for k = 0, 5 do
      assert.equal(0.5 * 0.5 ^ (2 ^ k), bound.error(k))
      assert.equal(bound.error(k + 1), bound.next(bound.error(k)))
    end
    assert.same({ 0, 5 }, { bound.iterations(1), bound.iterations(1e-9) })
  end)

  it("starts from a given error", function()
    assert.near(2e-4, analysis.newton_bound { m = 2, L = 8, e0 = 0.01 }.error(1), 1e-18)
    assert.equal(math.huge, analysis.newton_bound { m = 2, L = 8, e0 = 1 }.iterations(0.1))
  end)

  it("holds for Newton's method on x² − cos x, where m = L = 1", function()
    local path = optim.minimize {
      f = function(x) return x ^ 2 - math.cos(x) end,
      x0 = 1,
      method = "pure_newton",
      gtol = 1e-6,
      history = true,
    }.history.x
    assert.is_true(#path > 2)
    for row = 1, #path do
      assert.is_true(math.abs(path[row][1]) <= analysis.newton_bound { m = 1, L = 1 }.error(row - 1))
    end
  end)
end)

describe("analysis.sensitivity", function()
  it("attains its bound when b is along the largest axis and db along the smallest", function()
    local effect = analysis.sensitivity({ { 10, 0 }, { 0, 1 } }, { 1, 0 }, { 0, 0.01 })
    assert.near(0.1, effect.change, 1e-16)
    assert.near(0.1, effect.bound, 1e-16)
    assert.near(0, (effect.perturbed - { 0.1, 0.01 }):norm(), 1e-16)
  end)

  it("names the argument at fault", function()
    assert.error_matches(
      function() analysis.sensitivity({ { 1, 1 }, { 1, 1 } }, { 1, 0 }, { 0, 1 }) end,
      "'A' is singular"
    )
    assert.error_matches(function() analysis.sensitivity({ { 1 } }, { 0 }, { 1 }) end, "'b' is zero")
    assert.error_matches(
      function() analysis.sensitivity({ { 1 } }, { 1 }, { 1, 2 }) end,
      "'db' must have 1"
    )
  end)
end)

describe("analysis.lipschitz", function()
  it("is exactly 2‖A‖ for a quadratic", function()
    local found = analysis.lipschitz(optim.quadratic({ { 1, 0 }, { 0, -4 } }, { 1, 1 }, 0))
    assert.same({ 8, 0.125, false }, { found.L, found.step, found.is_estimate })
  end)

  it("finds the greatest curvature in a corner of the box or inside it", function()
    local corner = analysis.lipschitz { f = optim.problems.quartic.f, lower = { -1, -1 }, upper = { 2, 1 } }
    assert.near(4800, corner.L, 1e-9)
    assert.matches("estimate", tostring(corner))
    local inside =
      analysis.lipschitz { f = function(x) return math.sqrt(1 + x ^ 2) end, lower = -3, upper = 10 }
    assert.near(1, inside.L, 1e-4)
    assert.near(0, inside.at, 1e-2)
  end)

  it(
    "is infinite where the box leaves f's domain",
    function()
      assert.equal(
        math.huge,
        analysis.lipschitz { f = optim.problems.log_linear.f, lower = -1, upper = 1 }.L
      )
    end
  )

  it("gives the descent lemma's bound", function()
    local f, random = optim.problems.rosenbrock.f, optim.random(5)
    local found = analysis.lipschitz { f = f, lower = { 0, 0 }, upper = { 1, 1 } }
    for _ = 1, 50 do
      local x, y = random:uniform(2), random:uniform(2)
      assert.is_true(f(y) <= found.upper_bound(x, y))
    end
    -- At the origin f = 1 and the gradient is (−2, 0).
    assert.near(1 - 2 + found.L / 2, found.upper_bound({ 0, 0 }, { 1, 0 }), 1e-12)
  end)

  it("needs a box", function()
    assert.error_matches(
      function() analysis.lipschitz { f = math.sin } end,
      "'lower' and 'upper' are required"
    )
    assert.error_matches(function() analysis.lipschitz { f = math.sin, lower = 1, upper = 0 } end, "exceed")
  end)
end)
