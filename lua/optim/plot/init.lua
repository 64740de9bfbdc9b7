-- `optim.plot`: pictures drawn by gnuplot, as SVG, PNG, PDF or text.

---@class optim.plot
local plot = {
  basin = require "optim.plot.basin",
  contour = require "optim.plot.contour",
  convergence = require "optim.plot.convergence",
  fit = require "optim.plot.fit",
  lines = require "optim.plot.lines",
  profile = require "optim.plot.profile",
}

return plot
