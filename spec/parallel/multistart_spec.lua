local near = require "spec.support.near"
local optim = require "optim"
local tables = require "optim.internal.tables"

local function himmelblau_residuals(x) return { x[1] ^ 2 + x[2] - 11, x[1] + x[2] ^ 2 - 7 } end

local function himmelblau(x)
  local r = himmelblau_residuals(x)
  return r[1] ^ 2 + r[2] ^ 2
end

-- Himmelblau, Applied Nonlinear Programming (1972), by rising first coordinate.
local HIMMELBLAU_MINIMA = {
  { -3.779310, -3.283186 }, { -2.805118, 3.131312 }, { 3, 2 }, { 3.584428, -1.848126 },
}

local function sorted_points(found)
  local points = tables.map(found.minima, function(minimum) return minimum.x end)
  table.sort(points, function(a, b) return a[1] < b[1] end)
  return points
end

local function bowl(x) return (x - 1) ^ 2 end

describe("multistart", function()
  for name, problem in pairs { f = himmelblau, residuals = himmelblau_residuals } do
    it("finds Himmelblau's four minima from " .. name, function()
      local found = optim.multistart { [name] = problem, lower = { -5, -5 }, upper = 5, starts = 40 }
      near.absolute(HIMMELBLAU_MINIMA, sorted_points(found), 1e-6)
      local total = 0
      for _, minimum in ipairs(found.minima) do
        total = total + minimum.count
        assert.equal(minimum.count, #minimum.runs)
        for _, run in ipairs(minimum.runs) do near.absolute(minimum.x, found.results[run].x, 1e-6) end
      end
      assert.equal(40, total)
      assert.matches("40 of 40 runs converged, to 4 distinct minima", tostring(found))
    end)
  end

  it("orders minima by f, and keeps one on a bound", function()
    local found = optim.multistart { f = function(x) return math.cos(x) + x / 2 end, lower = 0, upper = 12 }
    local expected = { 0, 5 * math.pi / 6, 17 * math.pi / 6 }
    near.absolute({ expected[2], 0, expected[3] }, tables.map(found.minima, function(m) return m.x end), 1e-7)
    assert.equal(found.minima[1].result, found.best)
  end)

  it("finds a fit's frequency, and returns the whole fit", function()
    local t = optim.linspace(0, 10, 100)
    local function model(time, p) return p.a * math.sin(p.w * time) + p.c end
    local found = optim.multistart {
      model = model, xdata = t, ydata = 2 * optim.math.sin(3.7 * t) + 1,
      p0 = { a = 1, w = 1, c = 1 }, fixed = { "c" }, lower = { a = 0 },
      box = { lower = { a = 0.5, w = 0.5 }, upper = { a = 5, w = 8 } }, starts = 60,
    }
    near.absolute({ a = 2, w = 3.7, c = 1 }, found.x, 1e-9)
    assert.same({ a = 1, w = 1, c = 1 }, found.starts[1])
    assert.is_true(#found.minima > 3 and #found.starts == 60 and found.best.model == model)
    near.absolute(2 * math.sin(3.7) + 1, found.best:predict(1), 1e-8)
  end)

  it("may leave a box that is not a bound", function()
    local found = optim.multistart { f = bowl, box = { lower = 5, upper = 6 }, starts = 5 }
    near.absolute(1, found.x, 1e-8)
    assert.equal(5, found.minima[1].count)
  end)

  it("takes a list of starts, and another solver", function()
    local function f(x) return x ^ 2 - 4 end
    local found = optim.multistart { solver = "root", f = f, starts = { 1, -1, 3 } }
    assert.equal(2, #found.minima)
    near.absolute({ 2, -2, 2 }, tables.map(found.results, function(result) return result.x end), 1e-12)
  end)

  it("puts one of 2·3·5 starts in each cell of a 2 x 3 x 5 grid", function()
    local function starts(seed, count)
      return optim.multistart { f = function(x) return x:dot(x) end, lower = 0, upper = { 2, 3, 5 },
        starts = count, seed = seed, max_iter = 0 }.starts
    end
    local cells = {}
    for _, start in ipairs(starts(1, 30)) do
      cells[table.concat(tables.map(start, function(value) return value // 1 end))] = true
    end
    assert.equal(30, #tables.sorted_keys(cells))
    assert.same(starts(1, 1)[1], starts(1, 5)[1])
    assert.are_not.same(starts(1, 1), starts(2, 1))
  end)

  it("spreads starts over decades", function()
    local found = optim.multistart { f = bowl, lower = 1e-4, upper = 1e4, log_scale = true, starts = 8 }
    local decades = tables.map(found.starts, function(start) return math.floor(math.log(start, 10)) end)
    table.sort(decades)
    assert.same({ -4, -3, -2, -1, 0, 1, 2, 3 }, decades)
  end)

  it("tells close minima apart in a wide box", function()
    local found = optim.multistart { f = function(x) return (x ^ 2 - 1) ^ 2 end, lower = -1e5, upper = 1e5 }
    assert.equal(2, #found.minima)
  end)

  it("reports starts where the function is not finite, and runs that do not converge", function()
    local function f(x) return x - math.log(x) end
    local found = optim.multistart { f = f, box = { lower = -4, upper = 4 }, starts = 8 }
    assert.same({ 1, 4 }, { #found.minima, found.minima[1].count })
    assert.matches("^4 of the runs failed", found.warnings[1])
    local none = optim.multistart { f = himmelblau, lower = { -5, -5 }, upper = 5, starts = 4, max_iter = 1 }
    assert.same({ false, {}, "max_iter" }, { none.converged, none.minima, none.best.status })
  end)

  it("takes the residuals of a problem that also has f, if the method needs them", function()
    local found = optim.multistart(
      optim.problems.rosenbrock:with { method = "lm", lower = -2, upper = 2, starts = 3 })
    assert.same({ "lm", 3 }, { found.best.method, found.minima[1].count })
    near.absolute({ 1, 1 }, found.x, 1e-12)
  end)

  it("names a mistake in the call", function()
    local function refused(options, message)
      local _, problem = pcall(function() optim.multistart(options) end)
      assert.matches("multistart_spec.lua:%d+: .*" .. message, problem)
    end
    refused({ lower = 0, upper = 1 }, "'f', 'residuals' and 'model' is required")
    refused({ f = bowl }, "give 'lower' and 'upper'")
    refused({ f = bowl, lower = { a = 0, b = 0 }, upper = { a = 1 } }, "parameter 'b' needs a finite range")
    refused({ f = bowl, lower = 2, upper = 1 }, "is empty")
    refused({ f = bowl, lower = 0, upper = 1, log_scale = true }, "a range without 0")
    refused({ f = bowl, lower = 0, upper = 1, start = 3 }, "unknown option 'start' %(did you mean 'starts'")
    refused({ f = bowl, starts = {} }, "'starts' is empty")
  end)
end)
