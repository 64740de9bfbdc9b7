-- A circle through noisy points. The residuals see only r², so r and −r are both minima.
local optim = require "optim"
local show = require "lib.show"

local POINTS = 30
local noise, x, y = optim.random(7):normal(2 * POINTS), {}, {}
for i = 1, POINTS do
  local angle = 2 * math.pi * i / POINTS
  x[i], y[i] = 2 + 3 * math.cos(angle) + 0.15 * noise[i], 1 + 3 * math.sin(angle) + 0.15 * noise[POINTS + i]
end
x, y = optim.vector(x), optim.vector(y)

---@param start number[] a, b and r
---@return table result
local function fit(start)
  return optim.least_squares {
    residuals = function(p) return (x - p[1]) ^ 2 + (y - p[2]) ^ 2 - p[3] ^ 2 end,
    x0 = start,
    method = "gauss_newton",
  }
end

show.heading "Gauss-Newton for the centre (a, b) and radius r; the truth is (2, 1, 3)"
local result = fit { 1, 1, 1 }
show.runs({ "from (1, 1, 1)", "from (1, 1, -1)" }, { result, fit { 1, 1, -1 } })
local a, b, r = result.x[1], result.x[2], math.abs(result.x[3])
show.line("The circle has centre %s and radius %.6g.", show.point { a, b }, r)

local angles = optim.linspace(0, 2 * math.pi, 200)
show.picture("circle", "lines", {
  series = {
    { x = a + r * optim.math.cos(angles), y = b + r * optim.math.sin(angles), label = "fit" },
    { x = x, y = y, style = "points", label = "data" },
  },
  xrange = { -3, 7 },
  equal_scales = true,
  title = "A circle through noisy points",
})
