local optim = require "optim"
local tables = require "optim.internal.tables"

local problems = optim.problems
local names = tables.sorted_keys(problems)

describe("optim.problems", function()
  it("holds each of the 35 problems of Moré, Garbow and Hillstrom once", function()
    local numbers = {}
    for _, problem in pairs(problems) do
      numbers[#numbers + 1] = tonumber(problem.description:match "^MGH (%d+):" or "")
    end
    table.sort(numbers)
    assert.same(tables.generate(35, function(i) return i end), numbers)
  end)

  it("lists minima that are stationary and have the listed value", function()
    for _, name in ipairs(names) do
      local problem = problems[name]
      assert.is_true(#problem.minima > 0, name)
      for _, minimum in ipairs(tables.filter(problem.minima, function(known) return known.x end)) do
        assert.near(minimum.f, problem.f(minimum.x), 1e-10 * minimum.f + 1e-18, name)
        local kind = optim.analysis.classify { f = problem.f, x = minimum.x }.kind
        assert.is_true(kind == "minimum" or kind == "degenerate", name .. " is " .. kind)
      end
    end
  end)

  it("has f equal to the sum of the squared residuals", function()
    for _, problem in pairs(problems) do
      if problem.residuals then
        local rss = optim.vector(problem.residuals(problem.x0)):norm() ^ 2
        assert.near(rss, problem.f(problem.x0), 1e-14 * rss, problem.name)
      end
    end
  end)

  it("works through a shallow copy", function()
    local copy = tables.merge(problems.rosenbrock, { x0 = { 2, 5 } })
    assert.near(1, optim.minimize(copy).x[1], 1e-10)
    assert.near(1, optim.least_squares(copy).x[1], 1e-10)
  end)

  it("takes a new problem as one table", function()
    finally(function() problems.shifted = nil end)
    problems.shifted =
      { residuals = function(p) return { p.a - 3 } end, x0 = { a = 1 }, minima = { { f = 0 } } }
    local result = optim.minimize(problems.shifted:with { x0_scale = 10, history = true })
    assert.equal(49, result.history.f[1])
    assert.truthy(problems.shifted:reached(result))
    assert.error_matches(function() problems.empty = {} end, "empty needs 'x0'")
  end)

  describe("with", function()
    it("changes a copy and keeps earlier changes", function()
      local varied = problems.rosenbrock:with { method = "bfgs" }:with { x0_scale = 10 }
      assert.same({ "bfgs", { -12, 10 }, "rosenbrock" }, { varied.method, varied.x0, varied.name })
      assert.is_nil(problems.rosenbrock.method)
      assert.same({ -1.2, 1 }, problems.rosenbrock.x0)
    end)

    it("resizes, and the paper's minima for the other sizes are reached", function()
      for _, case in ipairs {
        { "watson", 9, 1.39976e-6 },
        { "watson", 12, 4.72238e-10 },
        { "penalty_1", 10, 7.08765e-5 },
        { "penalty_2", 10, 2.93660e-4 },
        { "chebyquad", 10, 6.50395e-3 },
        { "linear_full_rank", 25, 25 },
      } do
        local problem = problems[case[1]]:with { n = case[2] }
        assert.same({ case[2], case[2] }, { problem.n, #problem.x0 })
        assert.near(case[3], problem.minima[#problem.minima].f, 1e-5 * case[3])
        assert.truthy(problem:reached(optim.least_squares(problem)), case[1])
      end
    end)

    it("names a dimension that the problem cannot have", function()
      for _, case in ipairs {
        { "rosenbrock", 4, "dimension of rosenbrock is fixed" },
        { "extended_powell", 6, "multiple of 4" },
        { "watson", 32, "at most 31" },
        { "watson", 1, "at least 2" },
        { "watson", 2.5, "whole number" },
      } do
        assert.error_matches(function() problems[case[1]]:with { n = case[2] } end, case[3])
      end
    end)
  end)

  it("tells which known minimum a result has reached", function()
    local problem = problems.freudenstein_roth
    assert.equal(problem.minima[1], problem:reached { f = 1e-20 })
    assert.equal(problem.minima[2], problem:reached { f = 24.49213, rss = 48.98425 })
    assert.is_nil(problem:reached { f = 1e-6 })
  end)
end)

-- These have valleys that fall all the way to infinity, and a far start may lie in one.
local OPEN_VALLEYS = {
  beale = true, biggs_exp6 = true, growth = true, gulf = true, osborne_2 = true, powell_badly_scaled = true,
}

-- The way back from such a valley may end at a local minimum that the collection does not list.
local function is_strict_minimum(problem, x)
  local hessian = optim.hessian(problem.f, x)
  local step = optim.linalg.solve(hessian, optim.gradient(problem.f, x))
  return optim.linalg.eigh(hessian)[1] > 1e-6 and step:norm() < 1e-5
end

-- Whether a parameter has moved two orders of magnitude from the standard start, or so far that
-- doubling it leaves f as it is.
local function has_run_off(problem, x)
  for i, start in ipairs(problem.x0) do
    if math.abs(math.log(math.abs(x[i] / start), 10)) > 2 and start ~= 0 then return true end
    local further = x:totable()
    further[i] = 2 * x[i]
    local is_level = problem.f(optim.vector(further)) == problem.f(x)
    if is_level and math.abs(x[i]) > 10 * math.abs(start) then return true end
  end
  return false
end

for _, solver in ipairs { "minimize", "least_squares" } do
  describe("the default " .. solver, function()
    local function outcome(result)
      return ("%s at f = %.12g: %s"):format(result.status, result.rss or result.f, result.message)
    end

    for _, name in ipairs(names) do
      local problem = problems[name]
      if solver == "minimize" or problem.residuals then
        it("reaches a known minimum of " .. name, function()
          local result = optim[solver](problem)
          assert.is_true(result.compiled, result.compile_note)
          assert.truthy(result.converged and problem:reached(result), outcome(result))
        end)

        it("reaches one of " .. name .. " from far starts, unless it follows an open valley", function()
          for _, scale in ipairs { 10, 100 } do
            local far = problem:with { x0_scale = scale }
            if far.f(far.x0) < math.huge then
              local result = optim[solver](far)
              local label = scale .. "×: " .. outcome(result)
              if OPEN_VALLEYS[name] and result.converged and not far:reached(result) then
                assert.is_true(is_strict_minimum(problem, result.x), label)
              elseif OPEN_VALLEYS[name] and not far:reached(result) then
                assert.is_true(has_run_off(problem, result.x), label)
                assert.is_true(result.status == "stalled" or result.status == "max_iter", label)
              else
                assert.truthy(result.converged and far:reached(result), label)
              end
            else
              assert.error_matches(function() optim[solver](far) end, "at the start")
            end
          end
        end)
      end
    end
  end)
end
