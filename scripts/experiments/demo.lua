-- A short tour, with no outside data. Each experiment that it runs is a script of its own in this folder.
local optim = require "optim"
local show = require "lib.show"

require "zigzag"
require "rosenbrock"
require "barrier"
require "basin"

show.heading "A fit with error bars, from a plain Lua model with no derivatives"
local t = optim.linspace(0, 10, 60)
local fit = optim.curve_fit {
  model = function(time, p) return p.height * math.exp(-p.decay * time) * math.cos(p.omega * time) end,
  xdata = t,
  ydata = 2 * optim.math.exp(-0.3 * t) * optim.math.cos(2 * t) + 0.12 * optim.random(1):normal(#t),
  p0 = { height = 1, decay = 0.1, omega = 1.8 },
}
print(fit)
local picture = { result = fit, title = "A damped oscillation", xlabel = "time", ylabel = "amplitude" }
if os.getenv "OPTIM_PICTURES" then show.plot("fit", picture) end
show.picture("fit", "fit", picture)
