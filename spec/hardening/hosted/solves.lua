-- One small run of each kind of work. Each returns a number that depends on all of it.
local optim = require "optim"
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

return {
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
