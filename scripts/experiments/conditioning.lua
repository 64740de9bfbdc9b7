-- A nearly singular system turns a small change of its right side into a huge change of its solution.
local optim = require "optim"
local show = require "lib.show"

local A = { { 1 + 1e-5, 1 }, { 1, 1 + 1e-5 } }
local effect = optim.analysis.sensitivity(A, { 1, 1 }, { 0.1, 0 })

show.heading "Ax = b with A = [1.00001, 1; 1, 1.00001]"
show.line("condition number   %.0f", effect.condition)
show.line("b = (1, 1)         x = %s", show.point(effect.x, 7))
show.line("b = (1.1, 1)       x = %s", show.point(effect.perturbed, 7))
show.line("relative change    %.1f, at most %.1f", effect.change, effect.bound)
