-- Derivatives of the reference problems, worked out by hand.
local problems = require "optim.problems"
local tables = require "optim.internal.tables"

-- For f(x) = u(x₁) + v(x₂), from the first and second derivatives of each term.
local function separable(first, second)
  return {
    grad = function(x) return { first(x[1], 1), first(x[2], 2) } end,
    hess = function(x) return { { second(x[1], 1), 0 }, { 0, second(x[2], 2) } } end,
  }
end

local function weighted_power(weights, power)
  return separable(
    function(x, i) return weights[i] * power * x ^ (power - 1) end,
    function(x, i) return weights[i] * power * (power - 1) * x ^ (power - 2) end
  )
end

return {
  bowl = weighted_power({ 1, 2 }, 2),
  narrow_bowl = weighted_power({ 0.01, 1 }, 2),
  quartic = weighted_power({ 100, 0.01 }, 4),
  hyperbolic = separable(
    function(x) return x / math.sqrt(1 + x ^ 2) end,
    function(x) return (1 + x ^ 2) ^ -1.5 end
  ),

  rosenbrock = {
    grad = function(x)
      local height = x[2] - x[1] ^ 2
      return { -400 * x[1] * height - 2 * (1 - x[1]), 200 * height }
    end,
    hess = function(x) return { { 1200 * x[1] ^ 2 - 400 * x[2] + 2, -400 * x[1] }, { -400 * x[1], 200 } } end,
  },

  triangle_barrier = {
    grad = function(x)
      local wall = 1 / (1 - x[1] - x[2])
      return { wall - 1 / x[1], wall - 1 / x[2] }
    end,
    hess = function(x)
      local wall = 1 / (1 - x[1] - x[2]) ^ 2
      return { { wall + 1 / x[1] ^ 2, wall }, { wall, wall + 1 / x[2] ^ 2 } }
    end,
  },

  log_linear = {
    grad = function(x) return 7 - 1 / x end,
    hess = function(x) return 1 / x ^ 2 end,
  },

  rosenbrock_cone = {
    jacobian = function(x)
      local radius = math.sqrt(x[1] ^ 2 + x[2] ^ 2)
      return { { -1, 0 }, { -20 * x[1], 10 }, { x[1] / radius, x[2] / radius } }
    end,
  },

  circle = {
    -- A residual is quadratic in the centre, so a central difference of any width is its exact slope.
    jacobian = function(p)
      local function at(a, b) return problems.circle.residuals { p[1] + a, p[2] + b, p[3] } end
      local right, left, up, down = at(1, 0), at(-1, 0), at(0, 1), at(0, -1)
      return tables.generate(
        #up,
        function(i) return { (right[i] - left[i]) / 2, (up[i] - down[i]) / 2, -2 * p[3] } end
      )
    end,
  },

  growth = {
    jacobian = function(x)
      return tables.map(
        { 1, 2, 4, 5, 8 },
        function(t) return { math.exp(x[2] * t), x[1] * t * math.exp(x[2] * t) } end
      )
    end,
  },

  seasons = {
    jacobian = function(t, p)
      local phase = p[2] * t + p[3]
      return { math.sin(phase), p[1] * t * math.cos(phase), p[1] * math.cos(phase), t, 1 }
    end,
  },
}
