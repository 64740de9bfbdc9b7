-- A finished fit as text or as JSON.
local columns = require "optim.internal.columns"
local inference = require "optim.optfit.inference"
local json = require "optim.optfit.json"
local report = require "optim.internal.report"
local statistics = require "optim.internal.statistics"
local tables = require "optim.internal.tables"

local output = {}

local LISTED_RANGES = 6

---@class optim.optfit.Fit
---@field request optim.optfit.Request
---@field info optim.TableInfo
---@field inferences optim.optfit.Inference[] for each result
---@field problem optim.optfit.Problem
---@field results optim.Result[] one, unless groups are fitted separately
---@field groups? optim.optfit.Groups

---Text from a file may hold a terminal's control sequences.
---@param text string
---@return string
function output.printable(text)
  return (text:gsub("[\0-\9\11-\31\127]", "?"):gsub("\xC2[\x80-\x9F]", "?"))
end

-- Such as "1-12 (title), 40 (note)". Lines that never hold data are not mentioned.
local function skipped_ranges(info)
  local ranges, unremarkable = {}, tables.set { "blank", "comment", "rule", "units" }
  for _, entry in ipairs(info.skipped) do
    local last = ranges[#ranges]
    if last and last.reason == entry.reason and entry.line <= last.reach + 1 then
      last.last, last.reach = entry.line, entry.line
    elseif not unremarkable[entry.reason] then
      ranges[#ranges + 1] = {
        reason = entry.reason, first = entry.line, last = entry.line, reach = entry.line,
      }
    elseif last and entry.line == last.reach + 1 then
      last.reach = entry.line
    end
  end
  local words = tables.generate(math.min(#ranges, LISTED_RANGES), function(i)
    local range = ranges[i]
    return ("%d%s (%s)"):format(range.first, range.last > range.first and "-" .. range.last or "",
      range.reason)
  end)
  return #ranges > 0 and table.concat(words, ", ") .. (#ranges > LISTED_RANGES and ", ..." or "") or nil
end

local function figure(format, value) return value and value == value and format:format(value) or "nan" end

-- A row for each group, with the parameters that are its own.
local function group_table(groups, by, sum)
  local is_shared, right = tables.set(groups.shared or {}), { true, false }
  local names = tables.filter(groups.names, function(name) return not is_shared[name] end)
  local function row(start, cells_of, rss, status)
    for _, name in ipairs(names) do table.move(cells_of(name), 1, 2, #start + 1, start) end
    return table.move({ rss, status }, 1, 2, #start + 1, start)
  end
  local rows = { row({ "", by, "rows" }, function(name) return { name, "stderr" } end, sum) }
  for k, group in ipairs(groups) do
    local function cells_of(name)
      return { figure("%.8g", group.params[name]), figure("%.4g", group.stderr[name]) }
    end
    rows[k + 1] = row({ ("[%d]"):format(k), group.label, tostring(#group.rows) }, cells_of,
      figure("%.6g", group.rss), group.result and group.result.status)
  end
  for j = 3, #rows[1] do right[j] = true end
  return "  " .. table.concat(columns(rows, right), "\n  ")
end

local function groups_text(fit, more)
  local groups = fit.groups
  local listing = group_table(groups, fit.problem.by,
    fit.results[1].loss == "poisson" and "deviance" or "rss")
  listing = table.concat({ listing, table.unpack(more) }, "\n")
  if groups.joint then
    local is_shared = tables.set(groups.shared)
    return ("%s\n\n%s"):format(report(groups.joint, fit.request.level, is_shared), listing)
  end
  local lines = { listing, groups.dropped > 0 and ("\n%d dropped"):format(groups.dropped) or nil }
  for _, group in ipairs(groups) do
    for _, warning in ipairs(group.result.warnings) do
      lines[#lines + 1] = ("\nWarning for %s: %s"):format(group.label, warning)
    end
  end
  return table.concat(lines, "\n")
end

---@param fit optim.optfit.Fit
---@return string
function output.text(fit)
  local info, problem, lines = fit.info, fit.problem, {}
  local function add(label, text)
    lines[#lines + 1] = text and ("%-8s %s"):format(label, text)
  end
  local file = fit.request.file == "-" and "standard input" or fit.request.file
  add("data", ("%s, %d rows on lines %d-%d"):format(file, info.rows, info.first_line, info.last_line))
  add("skipped", skipped_ranges(info))
  add("x", table.concat(problem.x, ", "))
  add("y", problem.y_column and ("%s, where y is %s"):format(problem.y, problem.y_column) or problem.y)
  add("sigma", problem.sigma)
  add("xsigma", problem.xsigma)
  add("by", problem.by and ("%s, %d groups"):format(problem.by, #fit.groups))
  add("model", problem.formula)
  local more = inference.lines(fit.inferences, fit.results, fit.request.level or statistics.DEFAULT_LEVEL)
  local outcome = fit.groups and groups_text(fit, more)
    or report(fit.results[1], fit.request.level, nil, more)
  return output.printable(("%s\n\n%s\n"):format(table.concat(lines, "\n"), outcome))
end

local RESULT_FIELDS = {
  "converged", "status", "message", "method", "iterations", "names", "params", "stderr", "covariance",
  "correlation", "rss", "dof", "rank", "r_squared", "aic", "bic", "search",
}

local function result_fields(result, level, inferred)
  local fields = {
    profile = inferred.profile,
    derived = inferred.derived and {},
    rows = #result.ydata,
    dropped = result.dropped or 0,
    warnings = result.warnings,
    active_bounds = json.object(result.active_bounds or {}),
  }
  for _, quantity in ipairs(inferred.derived or {}) do fields.derived[quantity.name] = quantity end
  for _, key in ipairs(RESULT_FIELDS) do fields[key] = result[key] end
  if result.stderr then fields.level, fields.confidence = level, result:confidence(level) end
  return fields
end

local function groups_fields(groups, level, inferences)
  local fields = groups.joint and result_fields(groups.joint, level, inferences[1])
    or { converged = true, rows = 0, warnings = {} }
  fields.dropped, fields.shared = groups.dropped, groups.shared
  fields.groups = tables.map(groups, function(group, k)
    local own = {
      group = group.label, rows = #group.rows, params = group.params, stderr = group.stderr, rss = group.rss,
    }
    if not group.result then return own end
    fields.converged, fields.rows = fields.converged and group.result.converged, fields.rows + #group.rows
    return tables.merge(own, result_fields(group.result, level, inferences[k]))
  end)
  return fields
end

---@param fit optim.optfit.Fit
---@return string
function output.json(fit)
  local info, problem, level = fit.info, fit.problem, fit.request.level or statistics.DEFAULT_LEVEL
  local fields = fit.groups and groups_fields(fit.groups, level, fit.inferences)
    or result_fields(fit.results[1], level, fit.inferences[1])
  local warnings = {}
  for _, source in ipairs { info, problem, fit.groups or { warnings = {} }, fields } do
    table.move(source.warnings, 1, #source.warnings, #warnings + 1, warnings)
  end
  return json.encode(tables.merge(fields, {
    file = fit.request.file,
    model = problem.formula,
    columns = {
      x = problem.x, y = problem.y, sigma = problem.sigma, xsigma = problem.xsigma, by = problem.by,
    },
    skipped = info.skipped,
    warnings = warnings,
  })) .. "\n"
end

return output
