local optim = require "optim"
local near = require "spec.support.near"
local raises = require "spec.support.raises"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

local function start()
  return { tau = 1, amp = { 1, 1 }, peaks = { { a = 1 }, { a = 1 } }, W = optim.ones(2, 2) }
end
local PATHS =
  { "W[1][1]", "W[1][2]", "W[2][1]", "W[2][2]", "amp[1]", "amp[2]", "peaks[1].a", "peaks[2].a", "tau" }
local TARGET = { W = { { 1, 2 }, { 3, 4 } }, amp = { 5, 6 }, peaks = { { a = 7 }, { a = 8 } }, tau = 9 }

local function residuals(p)
  return {
    p.W[1][1] - 1, p.W[1][2] - 2, p.W[2][1] - 3, p.W[2][2] - 4, p.amp[1] - 5, p.amp[2] - 6,
    p.peaks[1].a - 7, p.peaks[2].a - 8, p.tau - 9,
  }
end

local function half_square(p)
  local r = optim.vector(residuals(p))
  return r:dot(r) / 2
end

for _, compile in ipairs { true, false } do
  describe("structured parameters with compile = " .. tostring(compile), function()
    local function solve(solver, options)
      local result = optim[solver](tables.merge({ compile = compile }, options))
      assert(result.converged, result.message)
      assert.equal(compile, result.compiled, result.compile_note)
      return result
    end

    it("keep their shape in every solver", function()
      for solver, options in pairs {
        minimize = { f = half_square }, least_squares = { residuals = residuals }, root = { f = residuals },
      } do
        local result = solve(solver, tables.merge(options, { x0 = start(), history = true }))
        near.absolute(TARGET, result.x, 1e-7)
        assert.same(PATHS, result.names)
        assert.same({ 2, 2 }, { result.gradient.W:size() })
        near.absolute(11, result.x.amp:sum(), 1e-7)
        near.absolute(optim.linspace(1, 9, 9), result.history.x[result.iterations + 1], 1e-7)
        assert.matches("peaks%[2%]%.a +[78]", tostring(result))
      end
    end)

    it("have derivatives", function()
      local options = { compile = compile }
      near.absolute(points.fill(TARGET, optim.linspace(0, -8, 9)),
        optim.gradient(half_square, start(), options), 1e-7)
      near.absolute(optim.eye(9), optim.jacobian(residuals, start(), options), 1e-7)
      near.absolute(optim.eye(9), optim.hessian(half_square, start(), options), 1e-4)
    end)

    it("take a gradient in their shape or flat, without the fixed parts", function()
      local function shaped(p) return tables.merge(points.fill(p, residuals(p)), { peaks = false }) end
      for _, grad in ipairs { shaped, residuals } do
        local result = solve("minimize", { f = half_square, grad = grad, x0 = start(), fixed = { "peaks" } })
        near.absolute(tables.merge(TARGET, { peaks = start().peaks }), result.x, 1e-7)
      end
    end)

    it("take bounds and fixed paths of leaves and branches", function()
      local result = solve("least_squares", {
        residuals = residuals, x0 = start(), fixed = { "W[1]", "amp[2]" },
        upper = { peaks = 3, ["peaks[2].a"] = 4, amp = { [1] = 2 }, W = { [2] = { [2] = 2.5 } } },
      })
      near.absolute({ 1, 1, 3, 2.5, 2, 1, 3, 4, 9 }, points.entries(result.x), 1e-7)
      assert.same({ "W[1][1]", "W[1][2]", "amp[2]" }, result.fixed)
      assert.same({ ["W[2][2]"] = "upper", ["amp[1]"] = "upper", ["peaks[1].a"] = "upper",
        ["peaks[2].a"] = "upper" }, result.active_bounds)
      assert.same({ 4, 0 }, { result.upper.peaks[2].a, result.stderr.amp[2] })
    end)

    it("may be a matrix, or a list of tables", function()
      local result = solve("minimize", {
        f = function(W) return (W[1][1] - 1) ^ 2 + (W[1][2] - 2) ^ 2 end, x0 = optim.zeros(1, 2),
      })
      near.absolute({ { 1, 2 } }, result.x, 1e-7)
      assert.matches("x[1][2]", tostring(result), 1, true)
      result = solve("minimize", {
        f = function(x) return (x[1].a - x[2].a) ^ 2 + #x[2].none end,
        x0 = { { a = 0 }, { a = 3, none = {} } }, fixed = { 2 },
      })
      near.absolute({ { a = 3 }, { a = 3, none = {} } }, result.x, 1e-7)
      assert.same({ "[1].a", "[2].a" }, result.names)
    end)

    it("may be the unknown of a matrix equation", function()
      local X = optim.matrix { { 2, 1 }, { 0, 3 } }
      local result = solve("root", { f = function(Y) return Y * Y - X * X end, x0 = 2 * optim.eye(2) })
      near.absolute(X, result.x, 1e-9)
    end)

    it("are picked by labels or by group numbers, with the statistics of the group means", function()
      for _, case in ipairs {
        { "dry", "wet" }, { 1, 2 }, { 0, 17 },
      } do
        local a, b = case[1], case[2]
        local fit = solve("curve_fit", {
          model = function(x, p) return p.mean[x.group] * x.t end, p0 = { mean = { [a] = 0, [b] = 0 } },
          xdata = { group = { b, a, b, a, a, a }, t = optim.ones(6) }, ydata = { 1, 4, 3, 5, 0 / 0, 6 },
          missing = "drop",
        })
        local variance = 4 / 3
        near.absolute({ mean = { [a] = 5, [b] = 2 } }, fit.params, 1e-7)
        near.absolute({ [a] = (variance / 3) ^ 0.5, [b] = (variance / 2) ^ 0.5 }, fit.stderr.mean, 1e-7)
        assert.same({ b, a, b, a, a }, { table.unpack(fit.xdata.group) })
        near.absolute({ 2, 5, 2, 5, 5 }, fit:predict(), 1e-7)
        near.absolute({ 5, 10 }, fit:predict { group = a, t = { 1, 2 } }, 1e-7)
        near.absolute(fit:confidence().mean[b], { select(2, fit:predict({ group = b, t = 1 }, 0.95)) }, 1e-7)
      end
    end)

    it("are picked by any number of labels, which the model sees as text", function()
      for _, count in ipairs { 1, 7, 50 } do
        local labels = tables.generate(2 * count, function(i) return "g" .. i % count end)
        local p0, expected = {}, {}
        for i = 0, count - 1 do p0["G" .. i], expected["G" .. i] = { a = 0 }, { a = i } end
        local fit = solve("curve_fit", {
          model = function(label, p) return p[label:upper()].a end, p0 = p0,
          xdata = labels, ydata = tables.generate(2 * count, function(i) return i % count end),
        })
        near.absolute(expected, fit.params, 1e-7)
        assert.same(labels, fit.xdata)
        near.absolute(0, fit:predict "g0", 1e-7)
      end
    end)

    it("are safe from a model that changes them", function()
      local fit = solve("curve_fit", {
        model = function(x, p)
          p.line.k[1] = 2 * p.line.k[1]
          return p.line.k[1] * x
        end,
        xdata = { 1, 2, 3 }, ydata = { 6, 12, 18 }, p0 = { line = { k = { 1 } } },
      })
      near.absolute(3, fit.params.line.k[1], 1e-8)
    end)

    it("tell a part that is never read from one that has gone flat", function()
      local function status(f)
        return optim.minimize { f = f, x0 = { a = { v = { 0, 2000 } } }, compile = compile }.status
      end
      local function unread(p) return (p.a.v[1] - 1) ^ 2 + (pcall(next, {}) and 1) end
      assert.equal("converged", status(unread))
      assert.equal("stalled", status(function(p) return unread(p) + math.exp(-p.a.v[2]) end))
    end)

    it("serve fit_many as one start or as one for each row", function()
      local function model(x, p) return p.c[1] + p.c[2] * x end
      for _, p0 in ipairs { { c = { 0, 0 } }, { { c = { 0, 0 } }, { c = { 1, 1 } } } } do
        local fits = optim.fit_many {
          model = model, xdata = { 0, 1, 2 }, ydata = { { 1, 2, 3 }, { 5, 3, 1 } }, p0 = p0,
          lower = { c = -9 }, compile = compile,
        }
        near.absolute({ { 1, 1 }, { 5, -2 } }, fits.params, 1e-7)
        assert.same({ "c[1]", "c[2]" }, fits.names)
      end
    end)
  end)
end

describe("structured parameters", function()
  it("have the same order and paths in C and in Lua", function()
    local random = optim.random(5)
    local function pick(count) return math.floor(random:uniform() * count) + 1 end
    local function part(depth)
      local kind = pick(depth == 0 and 3 or 5)
      if kind <= 3 then return kind == 1 and random:normal() or kind == 2 and random:normal(pick(3))
        or optim.matrix { random:normal(2), random:normal(2) } end
      local parts = {}
      for i = 1, pick(3) do
        parts[kind == 4 and ({ "a", "ab", "b c", "B", "_" })[pick(5)] or i * pick(2) - 1] = part(depth - 1)
      end
      return parts
    end
    for _ = 1, 60 do
      local x0 = { first = part(3), last = 1 }
      local entries, paths = points.entries(x0)
      local held = pick(#paths)
      local result = optim.least_squares {
        residuals = function(p) return (points.entries(p)) end, x0 = x0, fixed = { paths[held] },
        history = true,
      }
      assert.same({ paths, { paths[held] } }, { result.names, result.fixed })
      near.identical(entries, result.history.x[1])
      near.absolute(tables.map(entries, function(value, i) return i == held and value or 0 end),
        points.entries(result.x), 1e-9)
    end
  end)

  it("compile as matrices", function()
    local A = optim.matrix { { 2, 1 }, { 1, 3 }, { 0, 1 } }
    local W = optim.matrix { { 1, 2 }, { 3, 4 } }
    local result = optim.minimize {
      f = function(p) return ((A * p.W - A * W) ^ 2):sum() + (p.b - p.W[2]):norm() ^ 2 end,
      x0 = { W = optim.ones(2, 2), b = { 0, 0 } }, fixed = { "W[1][1]" },
    }
    assert.is_true(result.compiled, result.compile_note)
    near.absolute({ W = W, b = { 3, 4 } }, result.x, 1e-9)
  end)

  it("are picked by group numbers without a trace for each row", function()
    local group = tables.generate(3000, function(i) return 10 * (i % 3) end)
    local function model(x, p) return p.level[x[2] // 10 + 1] * x[1] end
    local calls = 0
    debug.sethook(function() calls = calls + (debug.getinfo(2, "f").func == model and 1 or 0) end, "c")
    local fit = optim.curve_fit {
      model = model, xdata = { optim.ones(3000), optim.vector(group) }, ydata = group,
      p0 = { level = { 1, 1, 1 } },
    }
    debug.sethook()
    near.absolute({ 0, 10, 20 }, fit.params.level, 1e-9)
    assert.is_true(fit.compiled and calls >= 1 and calls < 10, calls)
  end)

  it("give a fit of many groups a sparse solve, and still its statistics", function()
    local group = tables.generate(1000, function(i) return (i + 1) // 2 end)
    local fit = optim.curve_fit {
      model = function(g, p) return p.mean[g] end, xdata = group, p0 = { mean = optim.zeros(500) },
      ydata = tables.map(group, function(g, i) return g + (-1) ^ i end),
    }
    assert.same({ "sparse", 500 }, { fit.linear_solver, fit.dof })
    near.absolute(optim.linspace(1, 500, 500), fit.params.mean, 1e-9)
    near.absolute(optim.ones(500), fit.stderr.mean, 1e-9)
  end)

  it("keep a sparse Jacobian", function()
    local result = optim.least_squares {
      x0 = { u = optim.zeros(500), shift = 1 }, fixed = { "u[1]", "shift" },
      residuals = function(p)
        return tables.generate(499, function(i) return p.u[i + 1] - p.u[i] - p.shift end)
      end,
    }
    assert.equal("sparse", result.linear_solver)
    near.absolute(499, result.x.u[500], 1e-6)
  end)

  it("run in multistart and in sweeps", function()
    local function f(p) return (p.well[1] ^ 2 - 1) ^ 2 + (p.rest.k - 2) ^ 2 + p.well[2] ^ 2 end
    local found = optim.multistart {
      f = f, x0 = { well = { 2, 5 }, rest = { k = 1 } }, starts = 12, workers = 2, fixed = { "well[2]" },
      box = { lower = { well = -2, rest = 0.1 }, upper = 3 }, log_scale = { "rest" },
    }
    assert.equal(2, #found.minima)
    near.absolute({ 1, 5, 2 }, { math.abs(found.x.well[1]), found.x.well[2], found.x.rest.k }, 1e-7)
    assert.matches("rest.k = 2, well[1] = ", tostring(found), 1, true)
    local boxed = optim.multistart {
      f = f, starts = 6, lower = { well = { -2, -1 }, rest = 0 }, upper = { well = 2, rest = { k = 3 } },
    }
    near.absolute(0, boxed.f, 1e-12)
    local answers = optim.sweep {
      cases = { start(), start() }, workers = 2,
      run = function(x0)
        local last
        local result = optim.minimize { f = half_square, x0 = x0, callback = function(s) last = s end }
        return { result = result, x = last.x }
      end,
    }
    near.absolute(TARGET, answers[2].result.x, 1e-9)
    near.absolute(TARGET, answers[2].x, 1e-9)
  end)

  it("have a vector's arithmetic in the state of a solve", function()
    local state
    local result = optim.minimize {
      f = half_square, x0 = start(), step = 1,
      method = function(now)
        state = state or now
        return -now.gradient
      end,
    }
    near.absolute(TARGET, result.x, 1e-12)
    local x, gradient = state.x, state.gradient
    near.identical(TARGET, x - gradient)
    near.identical(TARGET, (2 * x - gradient * 2) / 2 + 0)
    near.identical(TARGET, start() - gradient)
    near.identical(TARGET, x + optim.linalg.solve(optim.eye(9), -gradient))
    near.identical(residuals(x), optim.eye(9) * gradient)
    near.identical({ { a = 36 }, { a = 49 } }, gradient.peaks ^ 2)
    near.identical({ { 0, 1 }, { 4, 9 } }, (gradient * gradient).W)
    near.absolute({ 204, 204 ^ 0.5 }, { gradient:dot(gradient), gradient:norm() }, 1e-12)
    near.identical(residuals(x), gradient:tovector())
    raises("differ in shape: one has 'W[1][1]' where the other has 'z'", function() return x + { z = 1 } end)
  end)

  it("name what is wrong with them", function()
    local function fails(text, options)
      raises(text, optim.minimize, tables.merge({ f = half_square, x0 = start() }, options))
    end
    local cycle, deep, wide = { a = {} }, 1, { 1 }
    cycle.a[1] = cycle
    for _ = 1, 1e5 do deep = { d = deep } end
    for _ = 1, 8 do wide = tables.generate(100, function() return wide end) end
    local endless = setmetatable({}, { __len = function() return math.maxinteger end, __index = rawlen })
    fails("x0 has too many entries", { x0 = { endless, endless, { 1, 2, 3 } } })
    fails("x0 is cyclic: x0.a[1] is x0 again", { x0 = cycle })
    fails("nested more than 16 tables deep", { x0 = deep })
    fails("hold its numbers in vectors or matrices", { x0 = wide })
    raises("is cyclic", optim.multistart, { f = half_square, x0 = cycle, lower = 0, upper = 1 })
    raises("nested more than 16", optim.multistart, { f = half_square, lower = deep, upper = 1 })
    fails("must have a number for 'a.v[2]', got the string 'x'", { x0 = { a = { v = { 1, "x" } } } })
    fails("must be finite, but a[1].k is NaN", { x0 = { a = { { k = 0 / 0 } } } })
    fails("x0.a mixes names and positions", { x0 = { a = { 1, b = 2 } } })
    fails("x0 is empty", { x0 = { a = {} } })
    fails("two parts with the path 'a.b'", { x0 = { a = { b = 1 }, ["a.b"] = 2 } })
    fails("'peaks[1].b', which is not a parameter (did you mean 'peaks[1].a'?)", { fixed = { "peaks[1].b" } })
    fails("'b', which is not a parameter in peaks[2]", { lower = { peaks = { [2] = { b = 0 } } } })
    fails("refers to 3, but amp has no such entry", { lower = { amp = { 0, 0, 0 } } })
    fails("same shape, for W, got a 3x3 matrix", { lower = { W = optim.zeros(3, 3) } })
    fails("outside the bounds: W[1][1] = 1", { lower = { W = 2 } })
    fails("must have 2 numbers for 'amp', got 1",
      { grad = function(p) return tables.merge(p, { amp = 1 }) end })
    local grouped = {
      model = function(x, p) return p[x.g] * x.t end, xdata = { g = { "a", "b" }, t = { 1, 2 } },
      ydata = { 1, 2 }, p0 = { a = 1, b = 1 },
    }
    local fit = optim.curve_fit(grouped)
    raises("no entry for the row where x.g is the string 'c', x.t is 3", fit.predict, fit, { g = "c", t = 3 })
    raises("where x.g is the string 'b'", optim.curve_fit, tables.merge(grouped, { p0 = { a = 1 } }))
    raises("entry 1 is text and entry 2 is 3", optim.curve_fit,
      { model = half_square, xdata = { g = { "a", 3 } }, ydata = { 1, 2 }, p0 = 1 })
  end)

  it("knows that the entry of a group without rows is never read", function()
    local t = { 0, 0, 1, 1, 2, 2 }
    local options = {
      model = function(x, p) return p.a[x.g] * math.exp(-p.k * x.t) end,
      xdata = { t = t, g = { 1, 2, 1, 2, 1, 2 } }, p0 = { a = { 1, 1, 1 }, k = 1 },
      ydata = { 4.1, 8, 1.9, 4.1, 1, 2 },
    }
    local fit = optim.curve_fit(options)
    assert.same({ "converged", true, 1 }, { fit.status, fit.compiled, fit.params.a[3] })
    assert.matches("a[3]", fit.warnings[1], 1, true)
    local many = optim.fit_many(tables.merge(options, { ydata = { options.ydata, options.ydata } }))
    assert.same({ "converged", "converged" }, many.status)
    -- An entry that is read, and has merely lost its effect, is still flat.
    options.xdata.g[6], options.ydata[6] = 3, 0
    options.model = function(x, p) return math.exp(p.a[x.g] - p.k * x.t) end
    assert.is_false(optim.curve_fit(options).converged)
  end)
end)

describe("a function that takes each parameter as an argument", function()
  local data = { xdata = { 1, 2, 3 }, ydata = { 3, 5, 7 }, p0 = { 1, 1 } }
  local function line(x, a, b) return a * x + b end

  it("gets a hint after its own error", function()
    for _, kind in ipairs { "model", "curve" } do
      raises("; '" .. kind .. "' gets all the parameters in one argument, so write function(x, p) "
        .. "and use p[1], p[2] for a, b", optim.curve_fit, tables.merge(data, { [kind] = line }))
    end
    raises("use p.a, p.b for a, b", optim.fit_many,
      { model = line, xdata = { 1, 2 }, ydata = { { 1, 2 } }, p0 = { a = 1, b = 1 } })
    raises("write function(p) and use p[1], p[2] for u, v", optim.minimize,
      { f = function(u, v) return u ^ 2 + v ^ 2 end, x0 = { 1, 1 } })
    raises("write function(p)", optim.gradient, function(u, v) return u * v end, { 1, 1 })
  end)

  it("differs from one with an optional argument", function()
    local function model(x, p, scale) return (scale or 1) * (p[1] * x + p[2]) end
    near.absolute({ 2, 1 }, optim.curve_fit(tables.merge(data, { model = model })).params, 1e-9)
  end)
end)
