local data = require "spec.support.data"
local near = require "spec.support.near"
local optim = require "optim"
local tables = require "optim.internal.tables"

local METHODS = { "auto", "weiszfeld" }
local TRIANGLE = { { 0, 0 }, { 4, 0 }, { 0, 3 } }

local function cloud(count, dimension)
  local anchors = tables.generate(count, function()
    return tables.generate(dimension, function() return 2 * math.random() - 1 end)
  end)
  return anchors, tables.generate(count, function() return 0.1 + math.random() end)
end

-- At x: f, the pull of the anchors elsewhere, the weight that sits on x, and Σ qᵢ.
local function measure(anchors, weights, x)
  local f, pull, sitting, q_sum = 0, optim.zeros(#x), 0, 0
  for i, anchor in ipairs(anchors) do
    local offset, weight = optim.vector(x) - optim.vector(anchor), weights and weights[i] or 1
    local distance = offset:norm()
    f = f + weight * distance
    if distance == 0 then
      sitting = sitting + weight
    else
      pull, q_sum = pull + weight / distance * offset, q_sum + weight / distance
    end
  end
  return f, pull, sitting, q_sum
end

-- The optimality condition, allowing for the rounding of x.
local function assert_optimal(anchors, weights, result)
  assert.is_true(result.converged, result.message)
  local f, pull, sitting, q_sum = measure(anchors, weights, result.x)
  local slack = 1e-13 * #anchors + 1e-15 * q_sum * result.x:norm()
  assert.is_true(pull:norm() <= sitting + slack, ("pull %g, sitting %g"):format(pull:norm(), sitting))
  near.relative(f, result.f, 1e-12)
end

describe("fermat_weber", function()
  before_each(function() math.randomseed(17) end)

  for _, method in ipairs(METHODS) do
    local function solve(options) return optim.fermat_weber(tables.merge(options, { method = method })) end

    describe(method, function()
      it("finds the Fermat point of a triangle", function()
        -- f² = (a² + b² + c²)/2 + 2√3·area
        local result = solve { anchors = TRIANGLE }
        near.relative(math.sqrt(25 + 12 * math.sqrt(3)), result.f, 1e-15)
        assert_optimal(TRIANGLE, nil, result)
        assert.is_nil(result.anchor)
      end)

      it(
        "finds where the diagonals of a quadrilateral cross",
        function()
          near.absolute(
            { 4 / 3, 4 / 3 },
            solve({ anchors = { { 0, 0 }, { 4, 0 }, { 3, 3 }, { 0, 2 } } }).x,
            1e-13
          )
        end
      )

      it("meets the optimality condition in any dimension, and never increases f", function()
        for _, dimension in ipairs { 1, 2, 3, 4, 7, 40 } do
          for _, count in ipairs { 1, 2, 3, 9, 33 } do
            local anchors, weights = cloud(count, dimension)
            local result = solve { anchors = anchors, weights = weights, history = true }
            assert_optimal(anchors, weights, result)
            for k = 1, result.iterations do
              assert.is_true(result.history.f[k + 1] <= result.history.f[k] * (1 + 2e-15))
            end
          end
        end
      end)

      it("returns an optimal anchor exactly, from any start", function()
        for trial = 1, 30 do
          local anchors, weights = cloud(6, 1 + trial % 5)
          local _, pull = measure(anchors, weights, anchors[3])
          weights[3] = pull:norm() * (trial % 2 == 0 and 1 or 1.001)
          local result = solve { anchors = anchors, weights = weights, x0 = anchors[trial % 8] }
          -- With a pull that only just balances, a whole segment of a line is optimal.
          if #anchors[1] > 1 or trial % 2 == 1 then near.identical(anchors[3], result.x) end
          assert_optimal(anchors, weights, result)
        end
      end)

      it("adds up the weights of duplicates, even if they differ by rounding", function()
        local result = solve { anchors = { { 5, 1 }, { 0.3, 1 }, { 4, 2 }, { 0.1 + 0.2, 1 } } }
        near.absolute({ 0.3, 1 }, result.x, 1e-16)
        assert.is_true(result.converged and (result.anchor == 2 or result.anchor == 4))
        assert.equal(0, result.grad_norm)
      end)

      it("returns the weighted median of collinear anchors exactly", function()
        local anchors = tables.map(
          { 9, -4, 0.1, 100, 2.5 },
          function(t) return { 1 + 0.3 * t, 0.7 * t, -t } end
        )
        local result = solve { anchors = anchors, weights = { 1, 1, 1, 2.5, 1 } }
        near.identical(anchors[1], result.x)
        assert.equal(1, result.anchor)
        near.identical({ 3 }, solve({ anchors = { 10, 1, 3 } }).x)
      end)

      it("steps off an anchor that is not optimal", function()
        for _, start in ipairs { { 4, 0 }, { 4 + 1e-15, 0 }, { 4, 1e-13 }, { 0, 0 }, { 1e-200, 0 } } do
          assert_optimal(TRIANGLE, nil, solve { anchors = TRIANGLE, x0 = start })
        end
      end)

      it("ignores anchors of zero weight", function()
        local anchors = { { 1, 1 }, { 1e308, -1e308 }, table.unpack(TRIANGLE) }
        local result = solve { anchors = anchors, weights = { 0, 0, 1, 1, 1 }, x0 = { 1, 1 } }
        near.absolute(solve({ anchors = TRIANGLE }).x, result.x, 1e-13)
      end)

      it("does not depend on the units of the anchors or the weights", function()
        local anchors, weights = cloud(12, 2)
        local plain = solve { anchors = anchors, weights = weights }
        for _, scales in ipairs { { 1e-290, 1e290 }, { 1e290, 1e-290 }, { 1e-12, 1e-200 }, { 1e160, 1 } } do
          local result =
            solve { anchors = optim.matrix(anchors) * scales[1], weights = optim.vector(weights) * scales[2] }
          assert.is_true(result.converged)
          near.absolute(plain.x, result.x / scales[1], 1e-13)
          near.relative(plain.f * (scales[1] * scales[2]), result.f, 1e-13)
        end
      end)

      it("gives the same bits on any number of threads", function()
        local threads = optim.threads()
        finally(function() optim.threads(threads) end)
        for _, dimension in ipairs { 2, 5 } do
          local anchors, results = optim.matrix((cloud(15001, dimension))), {}
          for count = 1, 3 do
            optim.threads(count)
            local result = solve { anchors = anchors }
            results[count] = { result.x, result.f, result.iterations }
            near.identical(results[1], results[count])
          end
        end
      end)

      it("finds the population centre of the largest US cities", function()
        local cities = optim.read_table(data.path "us-cities.csv")
        local result =
          solve { anchors = optim.matrix({ cities.lon, cities.lat }):t(), weights = cities.Population }
        near.absolute({ -94.028750994, 36.578843256 }, result.x, 1e-9)
        near.relative(2.129002927562e9, result.f, 1e-12)
      end)

      it("obeys the stopping options", function()
        local function status(options) return solve(tables.merge(options, { anchors = TRIANGLE })).status end
        assert.equal("max_iter", status { max_iter = 1 })
        assert.equal("max_evals", status { max_evals = 2 })
        assert.equal("max_time", status { max_time = 1e-12 })
        assert.equal("stopped", status { callback = function(state) return state.k == 2 end })
        for _, name in ipairs { "gtol", "gtol_rel", "gtol_scaled", "xtol", "ftol" } do
          local loose = solve { anchors = TRIANGLE, [name] = 1e-2 }
          assert.is_true(
            loose.converged and loose.iterations < solve({ anchors = TRIANGLE }).iterations,
            name
          )
        end
      end)

      it("is not disturbed by a callback that changes the anchors", function()
        local anchors = optim.matrix(TRIANGLE)
        assert_optimal(
          TRIANGLE,
          nil,
          solve { anchors = anchors, callback = function() anchors[1][1] = 0 / 0 end }
        )
      end)
    end)
  end

  it("takes Weiszfeld's steps exactly, from the weighted mean", function()
    local anchors, weights = cloud(11, 3)
    local history = optim.fermat_weber({
      anchors = anchors,
      weights = weights,
      method = "weiszfeld",
      history = true,
    }).history
    local points, q = optim.matrix(anchors), optim.vector(weights)
    for k = 1, 15 do
      local x = points:t() * q / q:sum()
      near.absolute(x, history.x[k], 1e-15)
      if k > 1 then near.relative(1 / q:sum(), history.step[k], 1e-13) end
      q = optim.vector(tables.map(weights, function(weight, i) return weight / (x - points[i]):norm() end))
    end
  end)

  describe("by default", function()
    local function assert_quick(anchors, weights, start)
      local result = optim.fermat_weber { anchors = anchors, weights = weights, x0 = start }
      assert_optimal(anchors, weights, result)
      assert.is_true(result.evaluations.f <= 150, result.evaluations.f .. " evaluations")
    end

    it("is quick when the optimum is just beside an anchor", function()
      for digits = 1, 14 do
        local anchors, weights = cloud(8, 2 + digits % 4)
        weights[1] = select(2, measure(anchors, weights, anchors[1])):norm() * (1 - 10 ^ -digits)
        assert_quick(anchors, weights)
      end
    end)

    it("does not stop at an anchor that lies just in front of the start", function()
      for trial = 1, 600 do
        local anchors, weights = cloud(4, 3)
        assert_quick(anchors, weights, anchors[1] + optim.vector(anchors[2]) * 10 ^ -(13 + trial / 300))
      end
    end)

    it("ends on the floor of a valley that rounding has made rough", function()
      for _ = 1, 300 do
        local anchors = tables.map(cloud(6, 1), function(t) return { 1e9 + t[1], 3e9 + 0.7 * t[1] } end)
        assert_quick(anchors)
      end
    end)

    it("is quick on anchors that are nearly collinear", function()
      for digits = 1, 16 do
        local anchors = tables.map(
          cloud(10 + digits, 2),
          function(point) return { point[1] + 10 ^ -digits * point[2], 2 * point[1] } end
        )
        assert_quick(anchors, nil, { 50, -3 })
      end
    end)

    it("is quick with a tight cluster, an outlier or a large offset", function()
      for digits = 2, 14, 2 do
        local anchors, weights = cloud(9, 3)
        local function moved(rule)
          return tables.map(anchors, function(a, i) return rule(optim.vector(a), i) end)
        end
        assert_quick(moved(function(a, i) return i <= 6 and 0.5 + a * 10 ^ -digits or a end), weights)
        assert_quick(moved(function(a, i) return i == 1 and a * 100 ^ digits or a end), weights)
        assert_quick(moved(function(a) return a + 10 ^ (digits - 2) end), weights)
      end
    end)
  end)

  it("does not claim convergence where Weiszfeld's steps merely vanish", function()
    local anchors, weights = { { 1, 1 }, { 5, 1 }, { 5, 2 } }, { 1.98, 1, 1 }
    local result =
      optim.fermat_weber { anchors = anchors, weights = weights, method = "weiszfeld", x0 = { 1 + 1e-14, 1 } }
    assert.equal("stalled", result.status)
    assert_optimal(
      anchors,
      weights,
      optim.fermat_weber { anchors = anchors, weights = weights, x0 = { 1 + 1e-14, 1 } }
    )
  end)

  it("names the cause of bad input", function()
    local cases = {
      ["'anchors' is required"] = {},
      ["at least one point"] = { anchors = {} },
      ["anchors[2][1] is NaN"] = { anchors = { { 0, 0 }, { 0 / 0, 1 } }, weights = { 1, 0 } },
      ["weights[3] is infinite"] = { anchors = TRIANGLE, weights = { 1, 1, math.huge } },
      ["must not be negative, but weights[2] is -1"] = { anchors = TRIANGLE, weights = { 1, -1, 1 } },
      ["at least one positive weight"] = { anchors = TRIANGLE, weights = { 0, 0, 0 } },
      ["'weights' has 2 entries, but there are 3 anchors"] = { anchors = TRIANGLE, weights = { 1, 1 } },
      ["'x0' has 3 entries, but each anchor has 2"] = { anchors = TRIANGLE, x0 = { 1, 2, 3 } },
      ["did you mean 'weiszfeld'"] = { anchors = TRIANGLE, method = "weisfeld" },
      ["not finite at the start"] = { anchors = { -1e308, 1e308 }, weights = { 9, 9 } },
    }
    for expected, options in pairs(cases) do
      assert.error_matches(function() optim.fermat_weber(options) end, expected, 1, true)
    end
  end)
end)
