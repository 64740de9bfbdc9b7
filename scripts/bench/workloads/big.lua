-- One fit of NIST's Gauss1 model, a decay with two peaks, to very many rows.
local fits = require "scripts.bench.harness.fits"
local machine = require "scripts.bench.harness.machine"
local optim = require "optim"
local peers = require "scripts.bench.harness.peers"
local model = require("scripts.experiments.strd.models").Gauss1

local CERTIFIED = {
  98.778210871, 0.010497276517, 100.48990633, 67.481111276,
  23.129773360, 71.994503004, 178.99805021, 18.389389025,
}
local START = { 97, 0.009, 100, 65, 20, 70, 178, 16.5 }
local TOLERANCE = 1e-10

local function solve(data)
  return optim.curve_fit { model = model, xdata = data[1], ydata = data[2], p0 = START }
end

local function solve_uncompiled(data)
  return optim.curve_fit { model = model, xdata = data[1], ydata = data[2], p0 = START, compile = false }
end

local function make_data(rows)
  local x, y = {}, {}
  for i = 1, rows do
    x[i] = 250 * i / rows
    y[i] = model(x[i], CERTIFIED) + fits.noise(4)
  end
  return { x, y, START }
end

local function judge(answer, data)
  local rss = fits.rss(model, answer:totable(), data[1], data[2])
  return rss, ("rss %.13g"):format(rss)
end

---@return BenchCase
local function case(size, rounds, sides)
  local rows = math.tointeger(tonumber(size))
  return {
    name = "big/" .. size,
    title = ("The Gauss1 model, 8 parameters, fitted to %s rows."):format(size),
    data = function() return make_data(rows) end,
    judge = judge,
    rows = rows,
    rounds = rounds,
    sides = sides,
  }
end

local function with_kernels(name, set, available)
  return {
    name = name,
    solve = solve,
    answer = fits.params,
    environment = "OPTIM_KERNELS=" .. set,
    probe = tostring(available),
  }
end

local plain = { name = "optlua", solve = solve, answer = fits.params }

return {
  case("1e6", nil, {
    { name = "optlua", solve = solve, answer = fits.params, target = "10×; 5× on one thread" },
    with_kernels("AVX2", "avx2", machine.has_instructions "avx2"),
    with_kernels("portable", "portable", true),
    peers.python("SciPy", { "fit", TOLERANCE, "Gauss1" }),
    peers.fitters(TOLERANCE, "cholesky", { "Gauss1" }),
  }),
  case("1e5", nil, {
    plain,
    { name = "uncompiled", solve = solve_uncompiled, answer = fits.params, serial = true },
    (peers.fitters(TOLERANCE, "cholesky", { "Gauss1" })),
  }),
  case("1e7", 2, { plain }),
}
