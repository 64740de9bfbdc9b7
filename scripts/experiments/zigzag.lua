-- The gradient method on x² + 2y² with four step rules. Exact steps zig-zag at right angles.
local optim = require "optim"
local show = require "lib.show"

local bowl = optim.problems.bowl:with { method = "gradient", gtol = 1e-5, history = true }
local exact = optim.minimize(bowl:with { step = optim.step.exact() })
local short = optim.minimize(bowl:with { step = 0.1 })
local long = optim.minimize(bowl:with { step = 100 })
local searched =
  optim.minimize(bowl:with { step = optim.step.backtracking { s = 2, alpha = 0.25, beta = 0.5 } })

show.heading "The gradient method on x² + 2y²"
show.runs(
  { "exact", "constant 0.1", "constant 100", "backtracking(2, 1/4, 1/2)" },
  { exact, short, long, searched }
)

show.heading "Exact steps are orthogonal, and here each meets Kantorovich's bound"
local A, x, f = { { 1, 0 }, { 0, 2 } }, exact.history.x, exact.history.f
for k = 2, 5 do
  local before, after = x[k] - x[k - 1], x[k + 1] - x[k]
  local angle = math.deg(math.acos(before:dot(after) / (before:norm() * after:norm())))
  show.line(
    "k = %d: angle %.4f°, f falls to %.6f of itself (bound %.6f)",
    k,
    angle,
    f[k + 1] / f[k],
    optim.analysis.kantorovich(A)
  )
end

show.heading "A constant step converges only below 2/L"
print(optim.analysis.lipschitz(optim.quadratic(A, { 0, 0 }, 0)))
show.iterates(short, 3, "Step 0.1")
show.iterates(long, 2, "Step 100")

show.picture("zigzag", "contour", {
  problem = bowl,
  results = { exact, short },
  labels = { "exact steps", "constant step 0.1" },
  title = "The gradient method on x² + 2y²",
})
