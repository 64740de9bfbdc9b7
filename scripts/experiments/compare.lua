-- Four methods on every test problem, and their performance profile.
local optim = require "optim"
local show = require "lib.show"

local comparison = optim.analysis.compare {
  methods = { "newton", "trust_region", "bfgs", "lbfgs" },
  max_iter = 2000,
}

show.heading "Each method from each problem's standard start"
print(comparison)
show.picture(
  "profile",
  "profile",
  { result = comparison, cost = "iterations", title = "Performance profile" }
)
