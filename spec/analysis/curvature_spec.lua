local optim = require "optim"
local analysis = optim.analysis

describe("analysis.definiteness", function()
  it("names each kind, in any units", function()
    for _, case in ipairs {
      { { { 2, 1 }, { 1, 2 } }, "positive_definite" },
      { { { 1, 1 }, { 1, 1 } }, "positive_semidefinite" },
      { { { -2, 1 }, { 1, -2 } }, "negative_definite" },
      { { { 0, 0 }, { 0, -1 } }, "negative_semidefinite" },
      { { { 1, 2 }, { 2, 1 } }, "indefinite" },
      { { { 0, 1 }, { 1, 0 } }, "indefinite" },
      { { { 0, 1 }, { 1, 5 } }, "indefinite" },
      { { { 0, 0 }, { 0, 0 } }, "positive_semidefinite" },
    } do
      for _, units in ipairs { { 1, 1 }, { 1e-12, 1 }, { 1e40, 1e-10 }, { 1e-100, 1e-100 } } do
        local D = optim.diag(units)
        assert.equal(case[2], (analysis.definiteness(D * optim.matrix(case[1]) * D)))
      end
    end
  end)

  it("sees through rounding in a Gram matrix of low rank", function()
    local random = optim.random(3)
    for _ = 1, 20 do
      local B = optim.matrix { random:normal(6), random:normal(6), random:normal(6) }
      assert.equal("positive_semidefinite", (analysis.definiteness(B:t() * B)))
    end
  end)

  it("judges the quadratic form, and gives its eigenvalues", function()
    local kind, values = analysis.definiteness { { 1, 4 }, { 0, 1 } }
    assert.equal("indefinite", kind)
    assert.near(0, (values - { -1, 3 }):norm(), 1e-14)
  end)

  it("names what is wrong with the matrix", function()
    assert.error_matches(function() analysis.definiteness { { 1, 2, 3 }, { 4, 5, 6 } } end, "square")
    assert.error_matches(function() analysis.definiteness { { 0 / 0 } } end, "finite")
    assert.error_matches(function() analysis.definiteness {} end, "empty")
  end)
end)

describe("analysis.classify", function()
  local cases = {
    { "minimum", function(x) return x[1] ^ 2 + x[2] ^ 2 end, { 0, 0 } },
    { "minimum", function(x) return 1e-20 * x[1] ^ 2 + x[2] ^ 2 end, { 1e-9, 0 } },
    { "maximum", function(x) return math.cos(x[1]) + math.cos(x[2]) end, { 2 * math.pi, 0 } },
    { "saddle", function(x) return x[1] * x[2] end, { 0, 0 } },
    { "saddle", function(x) return x[1] ^ 2 - x[2] ^ 2 + x[3] ^ 4 end, { 0, 0, 0 } },
    { "degenerate", function(x) return x[1] ^ 2 + x[2] ^ 4 end, { 0, 0 } },
    { "degenerate", function(x) return x[1] ^ 2 + x[2] ^ 3 end, { 0, 1e-9 } },
    { "degenerate", function(x) return (x[1] + 3 * x[2] - 1) ^ 2 end, { 0.1, 0.3 } },
    { "degenerate", function(x) return x ^ 3 end, 0 },
    { "not_stationary", function(x) return x[1] ^ 2 + x[2] ^ 2 end, { 0.01, 0 } },
    { "not_stationary", function(x) return x[1] ^ 2 + x[2] end, { 0, 0 } },
    { "not_stationary", function(x) return 2 * x end, 1 },
    { "minimum", function(p) return (p.a - 1) ^ 2 + p.b ^ 2 end, { a = 1, b = 0 } },
  }

  it("applies the first- and second-order conditions at any scale of f", function()
    for index, case in ipairs(cases) do
      for _, scale in ipairs { 1, 1e-14, 1e14 } do
        local point = analysis.classify { f = function(x) return scale * case[2](x) end, x = case[3] }
        assert.equal(case[1], point.kind, ("case %d at scale %g"):format(index, scale))
      end
    end
  end)

  it("says the same of a function that must be differenced", function()
    for index, case in ipairs(cases) do
      local point =
        analysis.classify { f = function(x) return select(2, pcall(case[2], x)) end, x = case[3] }
      assert.equal(case[1], point.kind, "case " .. index)
    end
  end)

  it("reports the eigenvalues and the condition number", function()
    local point =
      analysis.classify { f = optim.quadratic({ { 2, 1 }, { 1, 2 } }, { 0, 0 }, 0), x = { 0, 0 } }
    assert.near(0, (point.eigenvalues - { 2, 6 }):norm(), 1e-14)
    assert.near(3, point.condition, 1e-14)
    assert.matches("^minimum.*condition 3$", tostring(point))
  end)

  it("lets gtol decide what is stationary", function()
    local function f(x) return x ^ 2 end
    assert.equal("minimum", analysis.classify { f = f, x = 0.01, gtol = 0.1 }.kind)
    assert.equal("not_stationary", analysis.classify { f = f, x = 1e-9, gtol = 1e-12 }.kind)
  end)

  it("refuses a point where f is not finite", function()
    assert.error_matches(
      function() analysis.classify { f = math.log, x = -1 } end,
      "f at 'x' must be a finite"
    )
  end)
end)
