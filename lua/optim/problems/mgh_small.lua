-- The problems of fixed size that need no table of data, from J. J. Moré, B. S. Garbow and
-- K. E. Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7 (1981), with their numbers.

---@type table<string, optim.ProblemDefinition>
return {
  rosenbrock = {
    description = "MGH 1: a curved, narrow valley",
    f = function(x) return 100 * (x[2] - x[1] ^ 2) ^ 2 + (1 - x[1]) ^ 2 end,
    residuals = function(x) return { 10 * (x[2] - x[1] ^ 2), 1 - x[1] } end,
    x0 = { -1.2, 1 },
    minima = { { f = 0, x = { 1, 1 } } },
  },

  freudenstein_roth = {
    description = "MGH 2: two cubics, with a local minimum near the start",
    residuals = function(x)
      return {
        -13 + x[1] + ((5 - x[2]) * x[2] - 2) * x[2],
        -29 + x[1] + ((x[2] + 1) * x[2] - 14) * x[2],
      }
    end,
    x0 = { 0.5, -2 },
    minima = { { f = 0, x = { 5, 4 } }, { f = 48.9842536792, x = { 11.41277899, -0.8968052533 } } },
  },

  powell_badly_scaled = {
    description = "MGH 3: parameters six orders of magnitude apart",
    residuals = function(x)
      return { 1e4 * x[1] * x[2] - 1, math.exp(-x[1]) + math.exp(-x[2]) - 1.0001 }
    end,
    x0 = { 0, 1 },
    minima = { { f = 0, x = { 1.09815933e-5, 9.10614674 } } },
  },

  brown_badly_scaled = {
    description = "MGH 4: parameters twelve orders of magnitude apart",
    residuals = function(x) return { x[1] - 1e6, x[2] - 2e-6, x[1] * x[2] - 2 } end,
    x0 = { 1, 1 },
    minima = { { f = 0, x = { 1e6, 2e-6 } } },
  },

  beale = {
    description = "MGH 5: flat valleys that lead away to infinity",
    residuals = function(x)
      return { 1.5 - x[1] * (1 - x[2]), 2.25 - x[1] * (1 - x[2] ^ 2), 2.625 - x[1] * (1 - x[2] ^ 3) }
    end,
    x0 = { 1, 1 },
    minima = { { f = 0, x = { 3, 0.5 } } },
  },

  jennrich_sampson = {
    description = "MGH 6: a large residual, and a Jacobian of rank 1 at the minimum",
    residuals = function(x)
      local r = {}
      for i = 1, 10 do
        r[i] = 2 + 2 * i - (math.exp(i * x[1]) + math.exp(i * x[2]))
      end
      return r
    end,
    x0 = { 0.3, 0.4 },
    minima = { { f = 124.362182356, x = { 0.2578252137, 0.2578252137 } } },
  },

  helical_valley = {
    description = "MGH 7: a valley that winds about the third axis",
    residuals = function(x)
      -- The angle, in turns, jumps on the negative x₂ axis, away from the start and the minimum.
      local turns = math.atan(x[2], x[1]) / (2 * math.pi)
      if turns < -0.25 then
        turns = turns + 1
      end
      return { 10 * (x[3] - 10 * turns), 10 * (math.sqrt(x[1] ^ 2 + x[2] ^ 2) - 1), x[3] }
    end,
    x0 = { -1, 0, 0 },
    minima = { { f = 0, x = { 1, 0, 0 } } },
  },

  gulf = {
    description = "MGH 11: the Gulf research and development function, with 99 residuals",
    residuals = function(x)
      local r = {}
      for i = 1, 99 do
        local t = i / 100
        local y = 25 + (-50 * math.log(t)) ^ (2 / 3)
        r[i] = math.exp(-math.abs(y - x[2]) ^ x[3] / x[1]) - t
      end
      return r
    end,
    x0 = { 5, 2.5, 0.15 },
    minima = { { f = 0, x = { 50, 25, 1.5 } } },
  },

  box_3d = {
    description = "MGH 12: a difference of exponentials, also zero on the line x₁ = x₂, x₃ = 0",
    residuals = function(x)
      local r = {}
      for i = 1, 10 do
        local t = i / 10
        r[i] = math.exp(-t * x[1]) - math.exp(-t * x[2]) - x[3] * (math.exp(-t) - math.exp(-10 * t))
      end
      return r
    end,
    x0 = { 0, 10, 20 },
    minima = { { f = 0, x = { 1, 10, 1 } } },
  },

  wood = {
    description = "MGH 14: two coupled Rosenbrock valleys, with a saddle on the way",
    residuals = function(x)
      return {
        10 * (x[2] - x[1] ^ 2),
        1 - x[1],
        90 ^ 0.5 * (x[4] - x[3] ^ 2),
        1 - x[3],
        10 ^ 0.5 * (x[2] + x[4] - 2),
        (x[2] - x[4]) / 10 ^ 0.5,
      }
    end,
    x0 = { -3, -1, -3, -1 },
    minima = { { f = 0, x = { 1, 1, 1, 1 } } },
  },

  brown_dennis = {
    description = "MGH 16: a very large residual, on which Gauss-Newton is slow",
    residuals = function(x)
      local r = {}
      for i = 1, 20 do
        local t = i / 5
        r[i] = (x[1] + t * x[2] - math.exp(t)) ^ 2 + (x[3] + x[4] * math.sin(t) - math.cos(t)) ^ 2
      end
      return r
    end,
    x0 = { 25, 5, -5, -1 },
    minima = { { f = 85822.2016264, x = { -11.5944399, 13.20363005, -0.4034394882, 0.2367787745 } } },
  },

  biggs_exp6 = {
    description = "MGH 18: three exponentials; the start lies in a plane of symmetry",
    residuals = function(x)
      local r = {}
      for i = 1, 13 do
        local t = i / 10
        local y = math.exp(-t) - 5 * math.exp(-10 * t) + 3 * math.exp(-4 * t)
        r[i] = x[3] * math.exp(-t * x[1]) - x[4] * math.exp(-t * x[2]) + x[6] * math.exp(-t * x[5]) - y
      end
      return r
    end,
    x0 = { 1, 2, 1, 1, 1, 1 },
    minima = {
      { f = 0, x = { 1, 10, 1, 5, 4, 3 } },
      -- One of a line of minima with x₁ = x₅. Where x₃ and x₆ have the same sign the line is a saddle.
      { f = 5.6556499255e-3, x = { 1.711415995, 17.68319818, 3.326287322, 5.186561552, 1.711415995, -1 } },
    },
  },
}
