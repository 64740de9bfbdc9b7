-- One small run of each kind of work. Each returns a number that depends on all of it.
local optim = require "optim"
local tables = require "optim.internal.tables"
local exp = optim.math.exp

local function rosenbrock(x) return 100 * (x[2] - x[1] ^ 2) ^ 2 + (1 - x[1]) ^ 2 end
local function decay(t, p) return p.a * exp(-p.rate * t) end

local function chain(x)
  local residuals = {}
  for i = 1, #x do residuals[i] = (3 - 2 * x[i]) * x[i] - (i > 1 and x[i - 1] or 0) + 1 end
  return residuals
end

local t = optim.linspace(0, 4, 8)
local y = 5 * exp(-0.7 * t) + 0.01 * optim.random(1):normal(8)
local long_t = optim.linspace(0, 4, 70000)
local long_y = 5 * exp(-0.7 * long_t)
local start = { a = 1, rate = 1 }

local function fit_with(options)
  return optim.curve_fit(tables.merge({ model = decay, xdata = t, ydata = y, p0 = start }, options))
end

local function valley(x)
  local sum = 0
  for i = 2, #x do sum = sum + (x[i] - x[i - 1] ^ 2) ^ 2 + (x[i] - 1) ^ 2 end
  return sum
end

local function building_blocks(x)
  local spread = optim.convolve(x, { 1, 2, 1 })
  local spline = optim.interpolate { x = { 1, 2, 3, 4 }, y = spread, kind = "cubic" }
  local A = optim.diag(x) + x * x:t()
  return spline(2.5) * optim.linalg.logdet(A) + optim.linalg.solve(A, x):sum()
    + optim.math.voigt(1, x[1], x[2]) * optim.math.gammainc(x[1], x[2])
end

local function kinetics(times, p)
  return optim.ode { f = function(_, c) return -p.rate * c end, y0 = { p.a }, times = times }:col(1)
end

return {
  structured = function()
    return optim.minimize { f = function(p) return rosenbrock(p.v) + (p.peaks[1].a - p.w) ^ 2 end,
      x0 = { v = { 0, 1 }, peaks = { { a = 1 } }, w = 2 }, lower = { v = 0 }, fixed = { "w" } }.x.peaks[1].a
  end,
  building_blocks = function() return optim.hessian(building_blocks, { 1, 2 }):sum() end,
  ode = function()
    return optim.curve_fit { curve = kinetics, xdata = t, ydata = y, p0 = start, max_iter = 2 }.rss
  end,
  constrained = function()
    local function disc(x) return { disc = optim.le(x:dot(x), 1), optim.eq(x[1], 2 * x[2]) } end
    return optim.minimize { f = rosenbrock, x0 = { 0, 1 }, constraints = disc }.multipliers.disc
  end,
  constrained_fit = function()
    return fit_with { constraints = function(p) return { optim.le(p.a * p.rate, 3) } end }.stderr.a
  end,
  kinks = function()
    return optim.minimize { f = function(x) return optim.math.abs(x[1] + x[2] * t - y):sum() end,
      x0 = { 0, 1 } }.f
  end,
  nelder_mead = function()
    return optim.minimize { f = rosenbrock, x0 = { 0, 1 }, method = "nelder_mead", max_iter = 9 }.f
  end,
  derivative_free = function()
    return optim.minimize { f = rosenbrock, x0 = { 0, 1 }, method = "derivative_free", max_iter = 9 }.f
  end,
  bracket = function()
    return optim.minimize { f = optim.math.cos, lower = 2, upper = 4 }.x
      + optim.root { f = optim.math.cos, lower = 0, upper = 3 }.x
  end,
  sparse_hessian = function()
    return optim.minimize { f = valley, x0 = optim.ones(30) / 2, linear_solver = "sparse" }.x[7]
  end,
  sparse_covariance = function()
    local function residuals(x) return optim.convolve(x, { 1, 2 }) - 1 end
    return optim.least_squares { residuals = residuals, x0 = optim.ones(30),
      linear_solver = "sparse" }.stderr[7]
  end,
  search = function() return optim.curve_fit { model = decay, xdata = t, ydata = y }.rss end,
  self_starting = function() return optim.curve_fit { model = optim.models.hill, xdata = t,
    ydata = y }.rss end,
  errors_in_x = function() return fit_with { xsigma = 0.1, sigma = 0.1 }.stderr.a end,
  correlated = function() return fit_with { sigma = optim.eye(8) + optim.ones(8, 8) }.stderr.a end,
  poisson = function() return fit_with { loss = "poisson" }.stderr.a end,
  shared = function()
    return optim.fit_many { model = decay, xdata = t, ydata = { y, 2 * y }, p0 = start,
      shared = { "rate" } }.params[2][1]
  end,
  inference = function()
    local result = fit_with {}
    return result:profile(0.9).rate[1] + select(2, result:derive(function(p) return p.a / p.rate end))
  end,
  likelihood = function() return optim.minimize { f = rosenbrock, x0 = { 1, 1 },
    likelihood = true }.stderr[1] end,
  read_table = function()
    local columns, info = optim.read_table("spec/fuzz/seeds/german.csv", { invalid = "defer" })
    return #columns + info.rows
  end,
  minimize = function() return optim.minimize { f = rosenbrock, x0 = { -1.2, 1 }, history = true }.f end,
  branching = function()
    return optim.minimize { f = function(x) return x > 1 and (x - 0.5) ^ 2 or x ^ 4 - x end, x0 = 3 }.x
  end,
  callbacks = function()
    return optim.minimize { f = rosenbrock, x0 = { 0, 1 }, compile = false, max_iter = 1, callback = type }.f
  end,
  fit = function()
    local fit = optim.curve_fit { model = decay, xdata = t, ydata = y, p0 = start, lower = 0, loss = "huber" }
    return fit.stderr.a + select(2, fit:predict(1, { level = 0.9 }))
  end,
  threaded_fit = function()
    return optim.curve_fit { model = decay, xdata = long_t, ydata = long_y, p0 = start, max_iter = 1 }.rss
  end,
  fit_many = function()
    return optim.fit_many { model = decay, xdata = t, ydata = { y, 2 * y }, p0 = start }.params[2][1]
  end,
  sparse_root = function() return optim.root { f = chain, x0 = -optim.ones(400) }.x[7] end,
  fermat_weber = function() return optim.fermat_weber { anchors = { { 0, 0 }, { 4, 0 }, { 0, 3 } } }.f end,
  hessian = function() return optim.linalg.eigh(optim.hessian(rosenbrock, { 1, 1 }))[1] end,
}
