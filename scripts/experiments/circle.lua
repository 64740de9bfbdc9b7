-- A circle through noisy points. The residuals see only r², so r and −r are both minima.
local optim = require "optim"
local show = require "lib.show"

local POINTS = 30
local around, random = 2 * math.pi * optim.linspace(1, POINTS, POINTS) / POINTS, optim.random(7)
local x = 2 + 3 * optim.math.cos(around) + random:normal(POINTS, 0, 0.15)
local y = 1 + 3 * optim.math.sin(around) + random:normal(POINTS, 0, 0.15)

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
