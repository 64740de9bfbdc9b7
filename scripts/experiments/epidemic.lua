-- An epidemic with a lockdown, fitted to daily counts of the ill and of the recovered. The day of the
-- lockdown is a parameter like the others, although the equations jump there.
local optim = require "optim"
local show = require "lib.show"

local POPULATION = 10000
local TRUTH = { contact = 0.4, recovery = 0.15, first = 5, lockdown = { day = 21.5, contact = 0.17 } }

local function epidemic(days, p)
  local function slopes(t, y)
    local ill, recovered = y[1], y[2]
    local contact = t < p.lockdown.day and p.contact or p.lockdown.contact
    local infections = contact * ill * (POPULATION - ill - recovered) / POPULATION
    return { infections - p.recovery * ill, p.recovery * ill }
  end
  return optim.ode { f = slopes, y0 = { p.first, 0 }, t0 = 0, times = days }
end

-- Each count is off by about a twentieth, and by a few cases.
local days, random = optim.linspace(1, 60, 60), optim.random(2)
local counts = epidemic(days, TRUTH)
local sigma = 3 + counts / 20
for i = 1, #days do
  counts[i] = counts[i] + sigma[i] * random:normal(2)
end

local fit = optim.curve_fit {
  curve = epidemic, xdata = days, ydata = counts, sigma = sigma, lower = 0,
  p0 = { contact = 0.3, recovery = 0.1, first = 1, lockdown = { day = 25, contact = 0.1 } },
}

show.heading "An SIR model with a lockdown on day 21.5"
print(fit)

local function reproduction(p) return p.contact / p.recovery end
local value, error = fit:derive(reproduction)
show.line("Basic reproduction number %.2f ± %.2f; the truth is %.2f", value, error, reproduction(TRUTH))
show.picture("epidemic", "fit",
  { result = fit, outputs = { "ill", "recovered" }, xlabel = "day", ylabel = "people" })
