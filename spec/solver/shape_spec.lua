local optim = require "optim"
local near = require "spec.support.near"

for _, compile in ipairs { true, false } do
  describe("shapes with compile = " .. tostring(compile), function()
    local function solve(solver, options)
      options.compile = compile
      local result = optim[solver](options)
      assert(result.converged, result.message)
      return result
    end

    it("give the solution the shape of the start", function()
      near.absolute(3, solve("minimize", { f = function(x) return (x - 3) ^ 2 end, x0 = 0 }).x, 1e-9)
      local result = solve("minimize", {
        f = function(p) return (p.z - 1) ^ 2 + (p.a - 2) ^ 2 end, x0 = { z = 0, a = 5 }, history = true,
      })
      near.absolute({ z = 1, a = 2 }, result.x, 1e-9)
      near.absolute({ z = 0, a = 0 }, result.gradient, 1e-8)
      assert.same({ "a", "z" }, result.names)
      assert.same({ 5, 0 }, result.history.x[1]:totable())
    end)

    it("take given derivatives by name or in sorted order, around a fixed parameter", function()
      local result = solve("minimize", {
        f = function(p) return (p.a - p.b) ^ 2 + 3 * (p.c - 1) ^ 2 end,
        grad = function(p) return { a = 2 * (p.a - p.b), b = 2 * (p.b - p.a), c = 6 * (p.c - 1) } end,
        hess = function() return { { 2, -2, 0 }, { -2, 2, 0 }, { 0, 0, 6 } } end,
        x0 = { a = 0, b = 4, c = 0 }, fixed = { "b" }, method = "pure_newton", gtol = 1e-12,
      })
      near.absolute({ a = 4, b = 4, c = 1 }, result.x, 1e-14)
      assert.same({ 1, "given" }, { result.iterations, result.derivatives })
    end)

    it("take some of the bounds, and report the active ones", function()
      local result = solve("least_squares", {
        residuals = function(x) return { x[1] - 1, x[2] + 1, x[3] } end,
        x0 = { 0, 1, 2 }, lower = { [2] = 0, [3] = 2 }, upper = { [3] = 2 },
      })
      near.absolute({ 1, 0, 2 }, result.x, 1e-10)
      assert.same({ [2] = "lower" }, result.active_bounds)
      assert.same({ 3 }, result.fixed)
      assert.matches("x[2] is at its lower bound", table.concat(result.warnings), 1, true)
    end)

    it("read several predictors in every form", function()
      local u, v, y = { 1, 2, 3, 5 }, { 0, 1, 0, 2 }, { 2, 7, 6, 16 }
      local rows = { { 1, 0 }, { 2, 1 }, { 3, 0 }, { 5, 2 } }
      for _, xdata in ipairs { rows, optim.matrix(rows), { u, v }, { optim.vector(u), optim.vector(v) } } do
        local fit = solve("curve_fit", {
          model = function(x, p) return p[1] * x[1] + p[2] * x[2] end,
          xdata = xdata, ydata = y, p0 = { 1, 1 },
        })
        near.absolute({ 2, 3 }, fit.params, 1e-10)
        near.absolute(y, fit:predict(xdata), 1e-9)
        near.absolute(5, fit:predict { 1, 1 }, 1e-9)
      end
      local fit = solve("curve_fit", {
        model = function(x, p) return p[1] * x.u + p[2] * x.v end,
        xdata = { u = u, v = v }, ydata = y, p0 = { 1, 1 },
      })
      near.absolute(8, fit:predict { u = 1, v = 2 }, 1e-9)
      near.absolute({ 2, 3 }, fit:predict { u = { 1, 0 }, v = { 0, 1 } }, 1e-9)
    end)

    it("drop the rows with a missing value", function()
      local nan = 0 / 0
      local fit = solve("curve_fit", {
        model = function(x, a) return a * x end, p0 = 1, missing = "drop",
        xdata = { 1, nan, 3, 4, 5 }, ydata = { 2, 9, nan, 8, 0 }, sigma = { 1, 1, 1, 1, nan },
      })
      near.absolute(2, fit.params, 1e-10)
      assert.same({ 3, 1, { 1, 4 } }, { fit.dropped, fit.dof, fit.xdata:totable() })
    end)

    it("are safe from a model that changes its arguments", function()
      for _, p0 in ipairs { { 1 }, { a = 1 } } do
        local key = next(p0)
        local fit = solve("curve_fit", {
          model = function(x, p)
            p[key] = 2 * p[key]
            return p[key] * x
          end,
          xdata = { 1, 2, 3 }, ydata = { 6, 12, 18 }, p0 = p0,
        })
        near.absolute(3, fit.params[key], 1e-10)
        assert.equal(1, p0[key])
      end
    end)
  end)
end
