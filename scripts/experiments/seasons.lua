-- A yearly cycle and a trend in daily temperatures.
-- Usage: optlua seasons.lua FILE, a table of dates and temperatures such as melbourne-min-temperature.csv
local optim = require "optim"
local show = require "lib.show"

if not arg[1] then show.usage "FILE (a table of dates and temperatures)" end
local columns = optim.read_table(arg[1])

local fit = optim.curve_fit {
  model = function(t, p) return p.a * math.sin(p.omega * t + p.phi) + p.b * t + p.c end,
  xdata = columns[1] - columns[1][1],
  ydata = columns[2],
  p0 = { a = 5, omega = 0.0172, phi = 1, b = 0, c = 10 },
}

show.heading "a·sin(omega·t + phi) + b·t + c"
print(fit)
show.line("Period %.2f ± %.2f days", fit:derive(function(p) return 2 * math.pi / p.omega end))
show.line("Trend %.2f ± %.2f degrees a decade (errors as if the days were independent)",
  fit:derive(function(p) return 3652.5 * p.b end))
show.picture(
  "seasons",
  "fit",
  { result = fit, xlabel = "days from the first date", ylabel = "temperature" }
)
