-- What --plot and --plot-profile draw.
local optim = require "optim"
local fail = require "optim.optfit.fail"

local pictures = {}

local function file_of(word) return word ~= "-" and word or nil end

-- A missing value counts neither way.
local function check_log_axis(flag, values, warn)
  local positive = optim.math.where(values, 1, 0):sum()
  local others = optim.math.where(values, 0, optim.math.where(optim.math.abs(values) + 1, 1, 0)):sum()
  if positive == 0 then fail("%s needs some positive values", flag) end
  if others > 0 then
    warn { ("%s leaves %d of the %d points out of the plot, since they are not positive")
      :format(flag, others, positive + others) }
  end
end

---@param fit optim.optfit.Fit
---@param warn fun(messages: string[])
local function draw_fit(fit, warn)
  local request, problem = fit.request, fit.problem
  if request.log_x and #problem.x == 1 then check_log_axis("--log-x", problem.options.xdata, warn) end
  if request.log_y then check_log_axis("--log-y", problem.options.ydata, warn) end
  local dates = #problem.x == 1 and not request.log_x and problem.dates or {}
  optim.plot.fit {
    results = fit.results,
    labels = fit.groups and not fit.groups.joint and fit.groups.labels or nil,
    file = file_of(request.plot),
    level = request.level,
    title = request.model,
    xlabel = dates.name or #problem.x == 1 and problem.x[1] or nil,
    ylabel = problem.y,
    log_x = request.log_x,
    log_y = request.log_y,
    dates = dates.origin,
  }
end

---@param fit optim.optfit.Fit
---@param warn fun(messages: string[])
function pictures.draw(fit, warn)
  local request, warnings = fit.request, fit.results[1].warnings
  if request.plot then draw_fit(fit, warn) end
  if not request.plot_profile then return end
  local shown = #warnings
  optim.plot.profile {
    result = fit.results[1], parameters = request.shared, level = request.level,
    file = file_of(request.plot_profile), title = request.model,
  }
  warn { table.unpack(warnings, shown + 1) }
end

return pictures
