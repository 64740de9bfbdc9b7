-- The problems of Moré, Garbow and Hillstrom (1981) that fit a model to a table of data.

---@param y number[]
---@param model fun(i: integer, x: any): number
---@return fun(x: any): number[]
local function fit(y, model)
  return function(x)
    local r = {}
    for i = 1, #y do
      r[i] = model(i, x) - y[i]
    end
    return r
  end
end

local KOWALIK_U = { 4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625 }

---@type table<string, optim.ProblemDefinition>
return {
  bard = {
    description = "MGH 8: a rational model",
    residuals = fit({
      0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39,
    }, function(i, x)
      return x[1] + i / ((16 - i) * x[2] + math.min(i, 16 - i) * x[3])
    end),
    x0 = { 1, 1, 1 },
    minima = { { f = 8.21487730658e-3, x = { 0.08241055975, 1.133036092, 2.343695179 } } },
  },

  gaussian = {
    description = "MGH 9: a bell curve through a table of the normal density",
    residuals = fit({
      0.0009, 0.0044, 0.0175, 0.0540, 0.1295, 0.2420, 0.3521, 0.3989,
      0.3521, 0.2420, 0.1295, 0.0540, 0.0175, 0.0044, 0.0009,
    }, function(i, x)
      return x[1] * math.exp(-x[2] * ((8 - i) / 2 - x[3]) ^ 2 / 2)
    end),
    x0 = { 0.4, 1, 0 },
    minima = { { f = 1.12793276962e-8, x = { 0.3989561378, 1.000019084, 0 } } },
  },

  meyer = {
    description = "MGH 10: a thermistor's resistance; very badly conditioned",
    residuals = fit({
      34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872,
    }, function(i, x)
      return x[1] * math.exp(x[2] / (45 + 5 * i + x[3]))
    end),
    x0 = { 0.02, 4000, 250 },
    minima = { { f = 87.9458551707, x = { 5.609636471e-3, 6181.346346, 345.2236346 } } },
  },

  kowalik_osborne = {
    description = "MGH 15: the rate of an enzyme reaction",
    residuals = fit({
      0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246,
    }, function(i, x)
      local u = KOWALIK_U[i]
      return x[1] * (u ^ 2 + u * x[2]) / (u ^ 2 + u * x[3] + x[4])
    end),
    x0 = { 0.25, 0.39, 0.415, 0.39 },
    minima = {
      { f = 3.07505603849e-4, x = { 0.1928069346, 0.1912823287, 0.1230565069, 0.1360623307 } },
      { f = 1.59435202602e-3, x = { 0.2339237311, -1.29228339, -0.8358331964, -0.5506774254 } },
      { f = 7.11294542772e-2, x = { 0.03952208614, -1.348326074, -2.264965328, 0.7882828852 } },
    },
  },

  osborne_1 = {
    description = "MGH 17: a constant and two exponentials",
    residuals = fit({
      0.844, 0.908, 0.932, 0.936, 0.925, 0.908, 0.881, 0.850, 0.818, 0.784, 0.751,
      0.718, 0.685, 0.658, 0.628, 0.603, 0.580, 0.558, 0.538, 0.522, 0.506, 0.490,
      0.478, 0.467, 0.457, 0.448, 0.438, 0.431, 0.424, 0.420, 0.414, 0.411, 0.406,
    }, function(i, x)
      local t = 10 * (i - 1)
      return x[1] + x[2] * math.exp(-t * x[4]) + x[3] * math.exp(-t * x[5])
    end),
    x0 = { 0.5, 1.5, -1, 0.01, 0.02 },
    minima = {
      { f = 5.46489469748e-5, x = { 0.3754100521, 1.935846913, -1.464687137, 0.01286753464, 0.02212269966 } },
    },
  },

  osborne_2 = {
    description = "MGH 19: three Gaussians on an exponential background",
    residuals = fit({
      1.366, 1.191, 1.112, 1.013, 0.991, 0.885, 0.831, 0.847, 0.786, 0.725, 0.746, 0.679, 0.608,
      0.655, 0.616, 0.606, 0.602, 0.626, 0.651, 0.724, 0.649, 0.649, 0.694, 0.644, 0.624, 0.661,
      0.612, 0.558, 0.533, 0.495, 0.500, 0.423, 0.395, 0.375, 0.372, 0.391, 0.396, 0.405, 0.428,
      0.429, 0.523, 0.562, 0.607, 0.653, 0.672, 0.708, 0.633, 0.668, 0.645, 0.632, 0.591, 0.559,
      0.597, 0.625, 0.739, 0.710, 0.729, 0.720, 0.636, 0.581, 0.428, 0.292, 0.162, 0.098, 0.054,
    }, function(i, x)
      local t = (i - 1) / 10
      local y = x[1] * math.exp(-t * x[5])
      for peak = 1, 3 do
        y = y + x[1 + peak] * math.exp(-(t - x[8 + peak]) ^ 2 * x[5 + peak])
      end
      return y
    end),
    x0 = { 1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5 },
    minima = {
      {
        f = 4.01377362935e-2,
        x = {
          1.309977155, 0.4315537946, 0.633661699, 0.5994305348, 0.7541832263, 0.9042885799,
          1.365811835, 4.823698817, 2.398684866, 4.568874598, 5.675341471,
        },
      },
    },
  },
}
