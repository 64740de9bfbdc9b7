-- A global fit: four decays share their two lifetimes, and each has amplitudes of its own. Fitted one at a
-- time, no curve determines the lifetimes as well.
local optim = require "optim"
local show = require "lib.show"

local TRUTH = {
  tau = { fast = 1, slow = 3 },
  amp = {
    ["450 nm"] = { fast = 9, slow = 1 },
    ["500 nm"] = { fast = 5, slow = 3 },
    ["550 nm"] = { fast = 1, slow = 5 },
    ["600 nm"] = { fast = -4, slow = 4.5 },
  },
}
local BANDS, NOISE = { "450 nm", "500 nm", "550 nm", "600 nm" }, 0.08

local function decay(x, p)
  local amp = p.amp[x.band]
  return amp.fast * math.exp(-x.t / p.tau.fast) + amp.slow * math.exp(-x.t / p.tau.slow)
end

local times, random, measured = optim.linspace(0, 10, 60), optim.random(3), {}
for _, band in ipairs(BANDS) do
  measured[band] = decay({ t = times, band = band }, TRUTH) + NOISE * random:normal(#times)
end

local function fit(bands)
  local xdata, ydata, amp = { t = {}, band = {} }, {}, {}
  for _, band in ipairs(bands) do
    amp[band] = { fast = 1, slow = 1 }
    for i, y in ipairs(measured[band]) do
      local row = #ydata + 1
      xdata.t[row], xdata.band[row], ydata[row] = times[i], band, y
    end
  end
  return optim.curve_fit {
    model = decay, xdata = xdata, ydata = ydata,
    p0 = { tau = { fast = 0.5, slow = 5 }, amp = amp }, lower = { tau = 0.01 },
  }
end

local function show_lifetimes(label, result)
  local tau, stderr = result.params.tau, result.stderr.tau
  show.line("%-12s %6.3f ± %-6.3f %6.3f ± %.3f", label, tau.fast, stderr.fast, tau.slow, stderr.slow)
end

local global = fit(BANDS)
show.heading "All four bands at once"
print(global)

show.heading "The lifetimes, which are 1 and 3"
for _, band in ipairs(BANDS) do show_lifetimes(band, fit { band }) end
show_lifetimes("global", global)
show.picture("global_fit", "fit", { result = global, xlabel = "time (ns)", ylabel = "signal" })
