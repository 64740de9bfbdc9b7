-- The problems of Moré, Garbow and Hillstrom (1981) whose dimension can be chosen. Where a minimum has
-- no formula it is listed for the dimensions that the paper lists.

local list = require("optim.internal.tables").generate

---@param n integer
---@param ... number the pattern to repeat
---@return number[]
local function repeated(n, ...)
  local pattern = { ... }
  return list(n, function(i) return pattern[(i - 1) % #pattern + 1] end)
end

---@param first integer
---@param last integer
---@param term fun(j: integer): number
---@return number
local function sum(first, last, term)
  local total = 0
  for j = first, last do
    total = total + term(j)
  end
  return total
end

---@param values? number[]
---@return optim.KnownMinimum[]
local function minima_of(values)
  return list(values and #values or 0, function(i) return { f = values[i] } end)
end

---@param n integer
---@return optim.ProblemDefinition
local function powell(n)
  return {
    residuals = function(x)
      local r = {}
      for i = 1, n, 4 do
        r[i] = x[i] + 10 * x[i + 1]
        r[i + 1] = 5 ^ 0.5 * (x[i + 2] - x[i + 3])
        r[i + 2] = (x[i + 1] - 2 * x[i + 2]) ^ 2
        r[i + 3] = 10 ^ 0.5 * (x[i] - x[i + 3]) ^ 2
      end
      return r
    end,
    x0 = repeated(n, 3, -1, 0, 1),
    minima = { { f = 0, x = repeated(n, 0) } },
  }
end

local powell_singular = powell(4)
powell_singular.description = "MGH 13: the Hessian is singular at the minimum"

---The start of both discretised problems: t(t − 1) on the interior of a uniform grid.
---@param n integer
---@return number[]
local function parabola(n)
  return list(n, function(i) return i / (n + 1) * (i / (n + 1) - 1) end)
end

---@type table<string, optim.ProblemDefinition>
return {
  powell_singular = powell_singular,

  watson = {
    description = "MGH 20: a polynomial that nearly solves y′ = 1 + y²",
    n = 6,
    n_range = { 2, 31 },
    sized = function(n)
      return {
        residuals = function(x)
          local r = list(29, function(i)
            local t = i / 29
            local slope = sum(2, n, function(j) return (j - 1) * t ^ (j - 2) * x[j] end)
            return slope - sum(1, n, function(j) return t ^ (j - 1) * x[j] end) ^ 2 - 1
          end)
          r[30], r[31] = x[1], x[2] - x[1] ^ 2 - 1
          return r
        end,
        x0 = repeated(n, 0),
        minima = minima_of(({
          [6] = { 2.28767005355e-3 },
          [9] = { 1.3997601381e-6 },
          [12] = { 4.72238110e-10 },
        })[n]),
      }
    end,
  },

  extended_rosenbrock = {
    description = "MGH 21: independent copies of Rosenbrock's valley",
    n = 10,
    n_multiple = 2,
    sized = function(n)
      return {
        residuals = function(x)
          local r = {}
          for i = 1, n, 2 do
            r[i] = 10 * (x[i + 1] - x[i] ^ 2)
            r[i + 1] = 1 - x[i]
          end
          return r
        end,
        x0 = repeated(n, -1.2, 1),
        minima = { { f = 0, x = repeated(n, 1) } },
      }
    end,
  },

  extended_powell = {
    description = "MGH 22: independent copies of Powell's singular function",
    n = 12,
    n_multiple = 4,
    sized = powell,
  },

  penalty_1 = {
    description = "MGH 23: a weak pull along a sphere",
    n = 4,
    sized = function(n)
      return {
        residuals = function(x)
          local r = list(n, function(i) return 1e-5 ^ 0.5 * (x[i] - 1) end)
          r[n + 1] = sum(1, n, function(j) return x[j] ^ 2 end) - 0.25
          return r
        end,
        x0 = list(n, function(j) return j end),
        minima = minima_of(({ [4] = { 2.2499775009e-5 }, [10] = { 7.08765146709e-5 } })[n]),
      }
    end,
  },

  penalty_2 = {
    description = "MGH 24: a weak pull along an ellipsoid",
    n = 4,
    sized = function(n)
      return {
        residuals = function(x)
          local r, weight = { x[1] - 0.2 }, 1e-5 ^ 0.5
          for i = 2, n do
            local y = math.exp(i / 10) + math.exp((i - 1) / 10)
            r[i] = weight * (math.exp(x[i] / 10) + math.exp(x[i - 1] / 10) - y)
          end
          for i = 2, n do
            r[n + i - 1] = weight * (math.exp(x[i] / 10) - math.exp(-0.1))
          end
          r[2 * n] = sum(1, n, function(j) return (n - j + 1) * x[j] ^ 2 end) - 1
          return r
        end,
        x0 = repeated(n, 0.5),
        minima = minima_of(({ [4] = { 9.37629300736e-6 }, [10] = { 2.93660537457e-4 } })[n]),
      }
    end,
  },

  variably_dimensioned = {
    description = "MGH 25: a sphere plus a steep quartic in one direction",
    n = 10,
    sized = function(n)
      return {
        residuals = function(x)
          local r = list(n, function(i) return x[i] - 1 end)
          r[n + 1] = sum(1, n, function(j) return j * r[j] end)
          r[n + 2] = r[n + 1] ^ 2
          return r
        end,
        x0 = list(n, function(j) return 1 - j / n end),
        minima = { { f = 0, x = repeated(n, 1) } },
      }
    end,
  },

  trigonometric = {
    description = "MGH 26: periodic, with many local minima",
    n = 10,
    sized = function(n)
      return {
        residuals = function(x)
          local shared = n - sum(1, n, function(j) return math.cos(x[j]) end)
          return list(n, function(i) return shared + i * (1 - math.cos(x[i])) - math.sin(x[i]) end)
        end,
        x0 = repeated(n, 1 / n),
        minima = minima_of(n == 10 and { 0, 2.795056122e-5, 4.218633888e-5, 8.788225218e-4 } or { 0 }),
      }
    end,
  },

  brown_almost_linear = {
    description = "MGH 27: linear equations and one product",
    n = 10,
    sized = function(n)
      return {
        residuals = function(x)
          local total, product = sum(1, n, function(j) return x[j] end), 1
          local r = list(n - 1, function(i) return x[i] + total - (n + 1) end)
          for j = 1, n do
            product = product * x[j]
          end
          r[n] = product - 1
          return r
        end,
        x0 = repeated(n, 0.5),
        -- f = 1 at (0, …, 0, n + 1), which the paper lists, is an inflection: f falls on one side.
        minima = { { f = 0, x = repeated(n, 1) } },
      }
    end,
  },

  discrete_boundary_value = {
    description = "MGH 28: u″ = (u + t + 1)³/2 with u(0) = u(1) = 0, by differences",
    n = 10,
    sized = function(n)
      local h = 1 / (n + 1)
      return {
        residuals = function(x)
          return list(n, function(i)
            local left, right = i > 1 and x[i - 1] or 0, i < n and x[i + 1] or 0
            return 2 * x[i] - left - right + h ^ 2 * (x[i] + i * h + 1) ^ 3 / 2
          end)
        end,
        x0 = parabola(n),
        minima = { { f = 0 } },
      }
    end,
  },

  discrete_integral_equation = {
    description = "MGH 29: the same boundary value problem as an integral equation",
    n = 10,
    sized = function(n)
      local h = 1 / (n + 1)
      return {
        residuals = function(x)
          local cubes = list(n, function(j) return (x[j] + j * h + 1) ^ 3 end)
          return list(n, function(i)
            local before = sum(1, i, function(j) return j * h * cubes[j] end)
            local after = sum(i + 1, n, function(j) return (1 - j * h) * cubes[j] end)
            return x[i] + h * ((1 - i * h) * before + i * h * after) / 2
          end)
        end,
        x0 = parabola(n),
        minima = { { f = 0 } },
      }
    end,
  },

  broyden_tridiagonal = {
    description = "MGH 30: equations with a tridiagonal Jacobian",
    n = 10,
    sized = function(n)
      return {
        residuals = function(x)
          return list(n, function(i)
            local left, right = i > 1 and x[i - 1] or 0, i < n and x[i + 1] or 0
            return (3 - 2 * x[i]) * x[i] - left - 2 * right + 1
          end)
        end,
        x0 = repeated(n, -1),
        minima = { { f = 0 } },
      }
    end,
  },

  broyden_banded = {
    description = "MGH 31: equations with five diagonals below the main one and one above",
    n = 10,
    sized = function(n)
      return {
        residuals = function(x)
          local function coupling(j) return x[j] * (1 + x[j]) end
          return list(n, function(i)
            local band = sum(math.max(1, i - 5), i - 1, coupling) + (i < n and coupling(i + 1) or 0)
            return x[i] * (2 + 5 * x[i] ^ 2) + 1 - band
          end)
        end,
        x0 = repeated(n, -1),
        minima = { { f = 0 } },
      }
    end,
  },

  linear_full_rank = {
    description = "MGH 32: 2n linear residuals of full rank",
    n = 5,
    sized = function(n)
      local m = 2 * n
      return {
        residuals = function(x)
          local shared = 2 / m * sum(1, n, function(j) return x[j] end) + 1
          return list(m, function(i) return (i <= n and x[i] or 0) - shared end)
        end,
        x0 = repeated(n, 1),
        minima = { { f = m - n, x = repeated(n, -1) } },
      }
    end,
  },

  linear_rank_1 = {
    description = "MGH 33: 2n linear residuals of rank 1",
    n = 5,
    sized = function(n)
      local m = 2 * n
      return {
        residuals = function(x)
          local shared = sum(1, n, function(j) return j * x[j] end)
          return list(m, function(i) return i * shared - 1 end)
        end,
        x0 = repeated(n, 1),
        minima = { { f = m * (m - 1) / (2 * (2 * m + 1)) } },
      }
    end,
  },

  linear_rank_1_zeros = {
    description = "MGH 34: rank 1, with the first and last rows and columns zero",
    n = 5,
    n_range = { 3 },
    sized = function(n)
      local m = 2 * n
      return {
        residuals = function(x)
          local shared = sum(2, n - 1, function(j) return j * x[j] end)
          return list(m, function(i) return (i > 1 and i < m) and (i - 1) * shared - 1 or -1 end)
        end,
        x0 = repeated(n, 1),
        minima = { { f = (m ^ 2 + 3 * m - 6) / (2 * (2 * m - 3)) } },
      }
    end,
  },

  chebyquad = {
    description = "MGH 35: the nodes of a quadrature with equal weights on [0, 1]",
    n = 8,
    sized = function(n)
      return {
        residuals = function(x)
          -- The mean of each shifted Chebyshev polynomial over the nodes, less its integral.
          local r = list(n, function(i) return i % 2 == 0 and 1 / (i ^ 2 - 1) or 0 end)
          for j = 1, n do
            local u = 2 * x[j] - 1
            local previous, current = 1, u
            for i = 1, n do
              r[i] = r[i] + current / n
              previous, current = current, 2 * u * current - previous
            end
          end
          return r
        end,
        x0 = list(n, function(j) return j / (n + 1) end),
        minima = minima_of((n <= 7 or n == 9) and { 0 } or ({
          [8] = { 3.51687372568e-3 },
          [10] = { 4.77271369638e-3, 6.50395480088e-3 },
        })[n]),
      }
    end,
  },
}
