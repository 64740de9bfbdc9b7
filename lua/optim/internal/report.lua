-- A result as text.
local columns = require "optim.internal.columns"
local core = require "optim.core"
local parameters = require "optim.internal.parameters"
local profile = require "optim.internal.profile"
local statistics = require "optim.internal.statistics"
local tables = require "optim.internal.tables"
local wrap = require "optim.internal.wrap"

local WIDTH = 88
-- Longer lists of parameters, and of correlations, are cut short.
local MAX_ROWS, MAX_CORRELATIONS = 30, 10
local NOTABLE_CORRELATION = 0.5

local function number(format, value)
  return value ~= value and "nan" or format:format(value)
end

local function counted(count, noun)
  return ("%d %s%s"):format(count, noun, count == 1 and "" or "s")
end

local function duration(seconds)
  return seconds < 0.1 and ("%.3g ms"):format(1000 * seconds) or ("%.2f s"):format(seconds)
end

local function add_paragraph(lines, text, indent)
  local words = {}
  for word in text:gmatch "%S+" do words[#words + 1] = word end
  lines[#lines + 1] = wrap(words, WIDTH, " ", indent)
end

local function add_table(lines, rows, right)
  lines[#lines + 1] = ""
  for _, line in ipairs(columns(rows, right)) do lines[#lines + 1] = "  " .. line end
end

local function remark(result, parameter, error)
  local side = result.active_bounds and result.active_bounds[parameter.key]
  if not parameter.free then return "fixed" end
  if side then return ("at its %s bound"):format(side) end
  if error == 0 and result._listed and result._listed[1] then return "set by the constraints" end
  return error == math.huge and "not determined" or ""
end

---@param result optim.Result
---@param parameter optim.internal.Parameter
---@param t number the multiple of the standard error that the interval covers
---@param ends? number[] of another interval
---@return string[]
local function fit_row(result, parameter, t, ends)
  local error = statistics.standard_error(statistics.of(result), parameter)
  local value, known = parameter.value, parameter.free and error < math.huge
  ends = ends or { value - t * error, value + t * error }
  return {
    parameter.label,
    number("%.10g", parameter.value),
    parameter.free and number("%.4g", error) or "",
    known and statistics.interval_text(value, ends[1], ends[2], error) or "",
    remark(result, parameter, error),
  }
end

---@param lines string[]
---@param result optim.Result
---@param list optim.internal.Parameter[]
---@param count integer of all the parameters
---@param is_fit boolean
---@param level number
local function add_parameters(lines, result, list, count, is_fit, level)
  local t = is_fit and statistics.critical_value("confidence", statistics.of(result), level)
  local rows = is_fit and { { "parameter", "value", "stderr", ("%g%% interval"):format(100 * level) } } or {}
  local corrections = is_fit and profile.corrections(result, level)
  for i = 1, math.min(#list, MAX_ROWS) do
    local parameter = list[i]
    rows[#rows + 1] = is_fit and fit_row(result, parameter, t, corrections[parameter.key])
      or { parameter.label, number("%.15g", parameter.value), remark(result, parameter) }
  end
  add_table(lines, rows, { false, true, is_fit })
  if count > MAX_ROWS then lines[#lines + 1] = ("  ... and %d more"):format(count - MAX_ROWS) end
end

---@param lines string[]
---@param result optim.Result
---@param list optim.internal.Parameter[]
local function add_correlations(lines, result, list)
  local notable, free = {}, {}
  local function consider(a, b, correlation)
    if math.abs(correlation) >= NOTABLE_CORRELATION then
      notable[#notable + 1] = { a.label .. ", " .. b.label, ("%+.4f"):format(correlation) }
    end
  end
  for _, parameter in ipairs(list) do free[#free + 1] = parameter.free and parameter end
  local known = statistics.of(result)
  for _, pair in ipairs(known.strongest or {}) do
    consider(free[pair.first], free[pair.second], pair.correlation)
  end
  for i, row in ipairs(known.correlation or {}) do
    for j = i + 1, #free do consider(free[i], free[j], row[j]) end
  end
  if #notable == 0 then return end
  table.sort(notable, function(a, b) return a[2]:sub(2) .. b[1] > b[2]:sub(2) .. a[1] end)
  add_table(lines, { { "correlations" }, table.unpack(notable, 1, math.min(#notable, MAX_CORRELATIONS)) }, {})
end

local SIGNS = { eq = "=", le = "<=", ge = ">=" }

---@param lines string[]
---@param result optim.Result
local function add_constraints(lines, result)
  local listed, infeasible = result._listed, result.status == "infeasible"
  local rows = { { "active constraint", "", infeasible and "left - right" or "multiplier" } }
  for i, entry in ipairs(listed) do
    local figure = infeasible and entry.value or entry.multiplier
    rows[i + 1] = { entry.name, SIGNS[entry.kind], number("%.10g", figure) }
  end
  add_table(lines, #listed > 0 and rows or { { "No constraint is active." } }, { false, false, true })
  local more = #result.active_constraints - #listed
  if more > 0 then lines[#lines + 1] = ("  ... and %d more"):format(more) end
end

---@param rows string[][]
---@param result optim.Result
local function add_fit_figures(rows, result)
  local free = statistics.of(result)
  local dropped = result.dropped and (", %d dropped"):format(result.dropped) or ""
  local freedom = counted(free.dof, "degree") .. " of freedom"
  rows[#rows + 1] = { core.is_matrix(result.ydata) and "observations" or "rows",
    ("%d (%s%s)"):format(#result.residuals, freedom, dropped) }
  local is_poisson = result.loss == "poisson"
  if free.dof > 0 and is_poisson then
    rows[#rows + 1] = { "deviance/dof", number("%.6g", result.rss / free.dof) }
  elseif free.dof > 0 and (result.sigma or result.xsigma) then
    rows[#rows + 1] = { "reduced chi^2", number("%.6g", result.rss / free.dof) }
  elseif free.dof > 0 then
    rows[#rows + 1] = { "residual sd", number("%.6g", math.sqrt(result.rss / free.dof)) }
  end
  rows[#rows + 1] = { "r_squared", number("%.8g", result.r_squared) }
  rows[#rows + 1] = { "aic, bic", number("%.6g", result.aic) .. ", " .. number("%.6g", result.bic) }
  if result.xsigma then rows[#rows + 1] = { "residuals", "orthogonal distances, for errors in x" } end
  if result.data_covariance then rows[#rows + 1] = { "residuals", "whitened, for correlated errors" } end
  if is_poisson then
    rows[#rows + 1] = { "errors", "from the Poisson likelihood" }
  elseif free.absolute_sigma then
    rows[#rows + 1] = { "errors", "from sigma as given" }
  elseif free.robust then
    rows[#rows + 1] = { "errors", "Huber's estimate for the robust loss" }
  end
end

---@param lines string[]
---@param result optim.Result
---@param is_fit boolean
local function add_figures(lines, result, is_fit)
  local sum = result.loss == "poisson" and "deviance" or "rss"
  local rows = { result.rss and { sum, number("%.11g", result.rss) } or { "f", number("%.15g", result.f) } }
  if is_fit and result.likelihood then
    rows[#rows + 1] = { "aic", number("%.6g", result.aic) }
    rows[#rows + 1] = { "errors", "from the Hessian of the negative log-likelihood" }
  elseif is_fit then
    add_fit_figures(rows, result)
  end
  if result.grad_norm then rows[#rows + 1] = { "grad_norm", number("%.3g", result.grad_norm) } end
  if result.violation then rows[#rows + 1] = { "violation", number("%.3g", result.violation) } end
  if result.search then
    local tried = counted(result.search.starts, "start")
    rows[#rows + 1] = { "search", ("%d of %s reached this minimum"):format(result.search.reached, tried) }
  end
  local counts = result.evaluations
  rows[#rows + 1] = { "evaluations", ("%d f, %d grad, %d hess"):format(counts.f, counts.grad, counts.hess) }
  if result.derivatives then
    local how = result.compiled and "compiled" or "not compiled"
    rows[#rows + 1] = { "derivatives", ("%s, %s"):format(result.derivatives:gsub("_", " "), how) }
  end
  if result.linear_solver == "sparse" then rows[#rows + 1] = { "linear_solver", "sparse" } end
  add_table(lines, rows, {})
end

local function add_notes(lines, result)
  if #result.warnings > 0 or result.compile_note then lines[#lines + 1] = "" end
  for _, warning in ipairs(result.warnings) do add_paragraph(lines, "Warning: " .. warning, "  ") end
  if result.compile_note then add_paragraph(lines, "Not compiled: " .. result.compile_note, "  ") end
end

---@param result optim.Result
---@param level? number of a fit's intervals
---@param shown? table<string, true> the parameters to list, if not all
---@param more? string[] lines to show below the parameters
---@return string
local function report(result, level, shown, more)
  local is_fit = (result.params or result.likelihood) ~= nil and result._evidence ~= nil
  if is_fit and statistics.is_sparse(result) and result._evidence.is_costly then
    is_fit = rawget(result, "_statistics") ~= nil
  end
  local outcome = result.converged and "converged" or ("NOT converged (%s)"):format(result.status)
  local effort = ("%s in %s"):format(counted(result.iterations, "iteration"), duration(result.seconds))
  local lines = { ("%s: %s after %s"):format(result.method, outcome, effort) }
  add_paragraph(lines, result.message or "", "")
  local list, count = parameters.of(result, not is_fit and MAX_ROWS or nil)
  local listed = shown and tables.filter(list, function(parameter) return shown[parameter.key] end) or list
  add_parameters(lines, result, listed, shown and #listed or count, is_fit, level or statistics.DEFAULT_LEVEL)
  for _, line in ipairs(more or {}) do lines[#lines + 1] = line end
  if result._listed then add_constraints(lines, result) end
  add_figures(lines, result, is_fit)
  if is_fit then add_correlations(lines, result, list) end
  add_notes(lines, result)
  return table.concat(lines, "\n")
end

return report
