-- From where does pure Newton converge? For 7 − 1/x = 0 the answer is an interval; for z³ = 1, a fractal.
local optim = require "optim"
local show = require "lib.show"

---@param x number
---@return number
local function slope(x) return 7 - 1 / x end

show.heading "Pure Newton for 7 − 1/x = 0, which minimises 7x − log x"
for _, start in ipairs { 0.1, 0.01, 1 } do
  local result = optim.root { f = slope, x0 = start, method = "pure_newton", history = true }
  local x = result.history.x
  show.line("from %-5g %.8g, %.8g, %.8g, …  %s", start, x[2][1], x[3][1], x[4][1], result.status)
end
show.line(
  "The safeguarded minimize reaches %.15g from 1.",
  optim.minimize(optim.problems.log_linear:with { x0 = 1 }).x
)

local interval =
  optim.analysis.basin { solver = "root", f = slope, method = "pure_newton", xrange = { -0.1, 0.4 } }
print(interval)
show.picture("basin_interval", "basin", { result = interval, title = "The basin of 1/7 is (0, 2/7)" })

show.heading "Pure Newton for z³ = 1"
local fractal = optim.analysis.basin {
  solver = "root",
  method = "pure_newton",
  f = function(z) return { z[1] ^ 3 - 3 * z[1] * z[2] ^ 2 - 1, 3 * z[1] ^ 2 * z[2] - z[2] ^ 3 } end,
  xrange = { -2, 2 },
  yrange = { -1.5, 1.5 },
  points = 140,
  gtol = 1e-10,
}
print(fractal)
show.picture(
  "basin",
  "basin",
  { result = fractal, title = "Newton's method for z³ = 1", xlabel = "Re z", ylabel = "Im z" }
)
