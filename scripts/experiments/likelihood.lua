-- Maximum likelihood for a gamma sample, with standard errors from the exact Hessian.
local optim = require "optim"
local show = require "lib.show"

local m = optim.math

-- A sum of three exponential variables of mean 2 has the shape 3 and the scale 2.
local SAMPLES, random = 400, optim.random(5)
local y = -2 * m.log(random:uniform(SAMPLES) * random:uniform(SAMPLES) * random:uniform(SAMPLES))

---@param x optim.Vector
---@param p { shape: number, scale: number }
---@return optim.Vector
local function log_density(x, p)
  return (p.shape - 1) * m.log(x) - x / p.scale - p.shape * m.log(p.scale) - m.lgamma(p.shape)
end

local function minus_log_likelihood(p) return -log_density(y, p):sum() end

show.heading "A gamma distribution for 400 waiting times; the truth is shape 3, scale 2"
local result = optim.minimize { f = minus_log_likelihood, x0 = { shape = 1, scale = 1 }, likelihood = true }
show.line("%s after %d iterations", result.status, result.iterations)
for _, name in ipairs(result.names) do
  show.line("%-6s %.4f ± %.4f", name, result.x[name], result.stderr[name])
end

-- Twice the gain in log-likelihood is chi-squared with one degree of freedom if the shape is 1.
local exponential = optim.minimize {
  f = minus_log_likelihood, x0 = { shape = 1, scale = 1 }, fixed = { "shape" },
}
local statistic = 2 * (exponential.f - result.f)
show.line("Against an exponential distribution: chi-squared %.1f, p = %.1g", statistic,
  m.erfc(math.sqrt(statistic / 2)))

local sorted = y:totable()
table.sort(sorted)
show.picture("likelihood", "lines", {
  series = {
    { x = sorted, y = optim.linspace(0.5, SAMPLES - 0.5, SAMPLES) / SAMPLES, label = "sample" },
    { x = sorted, y = m.gammainc(result.x.shape, optim.vector(sorted) / result.x.scale), label = "gamma" },
  },
  title = "The distribution function",
})
