-- The models of the 27 nonlinear regression problems in NIST's Statistical Reference Datasets.
local atan, cos, exp, pi, sin = math.atan, math.cos, math.exp, math.pi, math.sin

---@type table<string, fun(x: any, b: number[]): number>
local models = {}

function models.Bennett5(x, b)
  return b[1] * (b[2] + x) ^ (-1 / b[3])
end

function models.BoxBOD(x, b)
  return b[1] * (1 - exp(-b[2] * x))
end

function models.Chwirut1(x, b)
  return exp(-b[1] * x) / (b[2] + b[3] * x)
end

function models.DanWood(x, b)
  return b[1] * x ^ b[2]
end

function models.ENSO(x, b)
  local turn = 2 * pi * x
  local annual = b[2] * cos(turn / 12) + b[3] * sin(turn / 12)
  local second = b[5] * cos(turn / b[4]) + b[6] * sin(turn / b[4])
  local third = b[8] * cos(turn / b[7]) + b[9] * sin(turn / b[7])
  return b[1] + annual + second + third
end

function models.Eckerle4(x, b)
  return b[1] / b[2] * exp(-0.5 * ((x - b[3]) / b[2]) ^ 2)
end

function models.Gauss1(x, b)
  return b[1] * exp(-b[2] * x)
    + b[3] * exp(-(x - b[4]) ^ 2 / b[5] ^ 2)
    + b[6] * exp(-(x - b[7]) ^ 2 / b[8] ^ 2)
end

function models.Hahn1(x, b)
  return (b[1] + b[2] * x + b[3] * x ^ 2 + b[4] * x ^ 3) / (1 + b[5] * x + b[6] * x ^ 2 + b[7] * x ^ 3)
end

function models.Kirby2(x, b)
  return (b[1] + b[2] * x + b[3] * x ^ 2) / (1 + b[4] * x + b[5] * x ^ 2)
end

function models.Lanczos1(x, b)
  return b[1] * exp(-b[2] * x) + b[3] * exp(-b[4] * x) + b[5] * exp(-b[6] * x)
end

function models.MGH09(x, b)
  return b[1] * (x ^ 2 + x * b[2]) / (x ^ 2 + x * b[3] + b[4])
end

function models.MGH10(x, b)
  return b[1] * exp(b[2] / (x + b[3]))
end

function models.MGH17(x, b)
  return b[1] + b[2] * exp(-x * b[4]) + b[3] * exp(-x * b[5])
end

function models.Misra1b(x, b)
  return b[1] * (1 - (1 + b[2] * x / 2) ^ -2)
end

function models.Misra1c(x, b)
  return b[1] * (1 - (1 + 2 * b[2] * x) ^ -0.5)
end

function models.Misra1d(x, b)
  return b[1] * b[2] * x / (1 + b[2] * x)
end

-- A model of log y, with two predictors.
function models.Nelson(x, b)
  return b[1] - b[2] * x[1] * exp(-b[3] * x[2])
end

function models.Rat42(x, b)
  return b[1] / (1 + exp(b[2] - b[3] * x))
end

function models.Rat43(x, b)
  return b[1] / (1 + exp(b[2] - b[3] * x)) ^ (1 / b[4])
end

function models.Roszman1(x, b)
  return b[1] - b[2] * x - atan(b[3] / (x - b[4])) / pi
end

models.Chwirut2 = models.Chwirut1
models.Gauss2, models.Gauss3 = models.Gauss1, models.Gauss1
models.Lanczos2, models.Lanczos3 = models.Lanczos1, models.Lanczos1
models.Misra1a = models.BoxBOD
models.Thurber = models.Hahn1

return models
