-- The curves that models are made of. Adding one is adding a table here and a line to init.lua.
local omath = require("optim").math

local exp, log, sin, tanh, voigt = omath.exp, omath.log, omath.sin, omath.tanh, omath.voigt

---Values are lists in the order of `names`. The first parameter multiplies the whole curve.
---@class optim.models.Shape
---@field names string[]
---@field formula string with $x, and $1, $2, … for the parameters
---@field curve fun(x: any, ...: any): any takes numbers, vectors and tracing values
---@field estimate? optim.models.Estimate
---@field move? fun(values: number[], distance: number) slides the curve to the right
---@field normalize? fun(values: number[]) picks one of the equivalent signs and phases
---@field loosen? fun(values: number[]) moves a guess off a place from which a fit cannot find its scale
---@field lower? table<integer, number> bounds that a fit keeps unless it is given others, by position
---@field position? integer the parameter by which equal terms of a guess are ordered
---@field domain? string where the curve is defined, if not everywhere

---@type table<string, optim.models.Shape>
local shapes = {}

local LOG_2 = math.log(2)

local function move_center(values, distance)
  values[2] = values[2] + distance
end

-- An x that has no logarithm counts as a tenth of the least that has.
local function logarithm(x) return omath.log(omath.where(x, x, omath.where(x, x, math.huge):min() / 10)) end

local function peak(formula, curve, extra_name, extra_start)
  return {
    names = { "height", "center", "width", extra_name },
    formula = formula,
    curve = curve,
    estimate = {
      family = "peak",
      scale = 3,
      values = extra_start and function(height, center, width)
        return height, center, width, extra_start + 0 * width
      end,
    },
    move = move_center,
    normalize = function(values) values[3] = math.abs(values[3]) end,
    position = 2,
  }
end

shapes.gaussian = peak("$1*exp(-(($x - $2)/$3)^2/2)", function(x, height, center, width)
  return height * exp(-0.5 * ((x - center) / width) ^ 2)
end)

shapes.lorentzian = peak("$1/(1 + (($x - $2)/$3)^2)", function(x, height, center, width)
  return height / (1 + ((x - center) / width) ^ 2)
end)

local function pseudo_voigt(x, height, center, width, fraction)
  local squared = ((x - center) / width) ^ 2
  return height * (fraction / (1 + squared) + (1 - fraction) * exp(-LOG_2 * squared))
end

shapes.pseudo_voigt =
  peak("$1*($4/(1 + (($x - $2)/$3)^2) + (1 - $4)*2^(-(($x - $2)/$3)^2))", pseudo_voigt, "fraction", 0.5)

-- Either width may fit best as 0, but starts at no less than this share of their sum.
local LEAST_WIDTH_SHARE = 0.05

shapes.voigt = {
  names = { "area", "center", "sigma", "gamma" },
  formula = "$1*voigt($x - $2, $3, $4)",
  curve = function(x, area, center, sigma, gamma) return area * voigt(x - center, sigma, gamma) end,
  estimate = {
    family = "peak",
    scale = 1,
    values = function(height, center, width) return 3 * height * width, center, 0.7 * width, 0.5 * width end,
  },
  move = move_center,
  normalize = function(values) values[3], values[4] = math.abs(values[3]), math.abs(values[4]) end,
  -- The curve has a kink at gamma = 0, where a Gaussian peak is fitted best.
  lower = { [4] = 0 },
  loosen = function(values)
    local least = LEAST_WIDTH_SHARE * (values[3] + values[4])
    values[3], values[4] = math.max(values[3], least), math.max(values[4], least)
  end,
  position = 2,
}

shapes.exponential = {
  names = { "amplitude", "rate" },
  formula = "$1*exp($2*$x)",
  curve = function(x, amplitude, rate) return amplitude * exp(rate * x) end,
  estimate = { family = "exponential", scale = 2 },
  move = function(values, distance) values[1] = values[1] * exp(-values[2] * distance) end,
  position = 2,
}

shapes.power_law = {
  names = { "amplitude", "exponent" },
  formula = "$1*$x^$2",
  curve = function(x, amplitude, exponent) return amplitude * x ^ exponent end,
  estimate = { family = "exponential", scale = 2, axis = logarithm },
  position = 2,
  domain = "x ≥ 0",
}

shapes.logistic = {
  names = { "height", "center", "rate" },
  formula = "$1/(1 + exp(-$3*($x - $2)))",
  -- The same function as the formula, in a form whose derivatives cannot overflow.
  curve = function(x, height, center, rate) return 0.5 * height * (1 + tanh(0.5 * rate * (x - center))) end,
  estimate = { family = "step", scale = 3 },
  move = move_center,
  position = 2,
}

-- A dose of 0 counts as this share of the midpoint, which has a logarithm.
local NO_DOSE = 1e-300

shapes.hill = {
  names = { "height", "midpoint", "coefficient" },
  formula = "$1/(1 + ($2/$x)^$3)",
  -- The logistic curve in log x.
  curve = function(x, height, midpoint, coefficient)
    return 0.5 * height * (1 + tanh(0.5 * coefficient * log(x / midpoint + NO_DOSE)))
  end,
  estimate = {
    family = "step",
    scale = 3,
    axis = logarithm,
    values = function(height, center, rate) return height, exp(center), rate end,
  },
  position = 2,
  domain = "x ≥ 0",
}

shapes.michaelis_menten = {
  names = { "vmax", "km" },
  formula = "$1*$x/($2 + $x)",
  curve = function(x, vmax, km) return vmax * x / (km + x) end,
  estimate = { family = "saturation", scale = 2 },
  position = 2,
}

local function normalize_wave(values)
  local amplitude, omega, phase = table.unpack(values)
  if omega < 0 then
    amplitude, omega, phase = -amplitude, -omega, -phase
  end
  if amplitude < 0 then
    amplitude, phase = -amplitude, phase + math.pi
  end
  if phase <= -math.pi or phase > math.pi then phase = math.atan(math.sin(phase), math.cos(phase)) end
  values[1], values[2], values[3] = amplitude, omega, phase
end

shapes.sinusoid = {
  names = { "amplitude", "omega", "phase" },
  formula = "$1*sin($2*$x + $3)",
  curve = function(x, amplitude, omega, phase) return amplitude * sin(omega * x + phase) end,
  estimate = { family = "wave", scale = 2 },
  move = function(values, distance) values[3] = values[3] - values[2] * distance end,
  normalize = normalize_wave,
  position = 2,
}

return shapes
