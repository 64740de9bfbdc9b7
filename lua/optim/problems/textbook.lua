-- The functions on which a first course shows how each method behaves.

---@type table<string, optim.ProblemDefinition>
return {
  bowl = {
    description = "x² + 2y², a quadratic of condition 2",
    f = function(x) return x[1] ^ 2 + 2 * x[2] ^ 2 end,
    residuals = function(x) return { x[1], 2 ^ 0.5 * x[2] } end,
    x0 = { 2, 1 },
    minima = { { f = 0, x = { 0, 0 } } },
  },

  narrow_bowl = {
    description = "0.01x² + y², a quadratic of condition 100",
    f = function(x) return 0.01 * x[1] ^ 2 + x[2] ^ 2 end,
    residuals = function(x) return { 0.1 * x[1], x[2] } end,
    x0 = { 1, 0.01 },
    minima = { { f = 0, x = { 0, 0 } } },
  },

  quartic = {
    description = "100x⁴ + 0.01y⁴, whose Hessian vanishes at the minimum",
    f = function(x) return 100 * x[1] ^ 4 + 0.01 * x[2] ^ 4 end,
    residuals = function(x) return { 10 * x[1] ^ 2, 0.1 * x[2] ^ 2 } end,
    x0 = { 1, 1 },
    minima = { { f = 0, x = { 0, 0 } } },
  },

  hyperbolic = {
    description = "√(1 + x²) + √(1 + y²): convex, yet pure Newton diverges from outside the unit square",
    f = function(x) return math.sqrt(1 + x[1] ^ 2) + math.sqrt(1 + x[2] ^ 2) end,
    x0 = { 0.9, 0.9 },
    minima = { { f = 2, x = { 0, 0 } } },
  },

  triangle_barrier = {
    description = "−log(1 − x − y) − log x − log y, defined only inside a triangle",
    f = function(x) return -math.log(1 - x[1] - x[2]) - math.log(x[1]) - math.log(x[2]) end,
    x0 = { 0.8, 0.1 },
    minima = { { f = 3 * math.log(3), x = { 1 / 3, 1 / 3 } } },
  },

  log_linear = {
    description = "7x − log x, which pure Newton solves only from inside (0, 2/7)",
    f = function(x) return 7 * x - math.log(x) end,
    x0 = 0.1,
    minima = { { f = 1 + math.log(7), x = 1 / 7 } },
  },

  rosenbrock_cone = {
    description = "Rosenbrock's residuals and the distance to the origin: the residual does not vanish",
    residuals = function(x)
      return { 1 - x[1], 10 * (x[2] - x[1] ^ 2), math.sqrt(x[1] ^ 2 + x[2] ^ 2) }
    end,
    x0 = { -1.2, 1 },
    minima = { { f = 0.54355105029325, x = { 0.4243451977, 0.1782859869 } } },
  },

  circle = {
    description = "the circle (a, b, r) through eight noisy points; r and −r fit equally well",
    residuals = function(p)
      local x = { 5.08, 4.05, 2.06, -0.2, -0.93, -0.07, 1.91, 4.19 }
      local y = { 1.04, 3.09, 4.1, 3.06, 0.95, -1.17, -1.94, -1.15 }
      local r = {}
      for i = 1, #x do
        r[i] = (x[i] - p[1]) ^ 2 + (y[i] - p[2]) ^ 2 - p[3] ^ 2
      end
      return r
    end,
    x0 = { 1, 1, 1 },
    minima = { { f = 1.01009525697, x = { 2.036340442, 1.018465461, 3.008629051 } } },
  },

  growth = {
    description = "y = x₁·exp(x₂t) through five noisy points",
    residuals = function(x)
      local t = { 1, 2, 4, 5, 8 }
      local y = { 3.9, 3.6, 8.4, 8.1, 20.9 }
      local r = {}
      for i = 1, #t do
        r[i] = x[1] * math.exp(x[2] * t[i]) - y[i]
      end
      return r
    end,
    x0 = { 2, 0.3 },
    minima = { { f = 3.92713682096, x = { 2.476323812, 0.2656813413 } } },
  },
}
