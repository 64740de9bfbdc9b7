-- The optfit command.
local optim = require "optim"
local arguments = require "optim.optfit.arguments"
local fail = require "optim.optfit.fail"
local formula = require "optim.optfit.formula"
local groups = require "optim.optfit.groups"
local inference = require "optim.optfit.inference"
local named_model = require "optim.optfit.named_model"
local output = require "optim.optfit.output"
local pictures = require "optim.optfit.pictures"
local prepare_problem = require "optim.optfit.problem"
local read_columns = require "optim.optfit.columns"
local tables = require "optim.internal.tables"

local CONVERGED, NOT_CONVERGED, MISTAKE = 0, 1, 2

local HELP = [[
Usage: optfit FILE FORMULA [NAME=START...] [OPTIONS]
       optfit FILE MODEL [NAME=START...] [OPTIONS]

Fits a curve to a data file (- is standard input) by least squares, and prints
the parameters with their standard errors.

  optfit decay.csv 'a*exp(-b*x)+c'
  optfit peak.dat gaussian+line --plot fit.svg
  optfit gas.csv 'P = r*T/(V-b)' r=8 b=0 --sigma dP --json
  optfit runs.csv exponential --by sample --shared rate

A formula has + - * / ^, numbers, pi, its parameters, x (or t), and the names of
columns; write a name such as {Temp (C)} in braces. Dates count in days from
the earliest. Rows with a missing value are left out. A parameter without a
start is searched for.

Functions:
%s

Models, which guess their own start and can be added:
%s
%s

Exit status: 0 if the fit converged, 1 if it did not, 2 for any error.
]]

local function wrapped(words)
  local lines = { " " }
  for _, word in ipairs(words) do
    if #lines[#lines] + #word >= 78 then lines[#lines + 1] = " " end
    lines[#lines] = lines[#lines] .. " " .. word
  end
  return table.concat(lines, "\n")
end

local function help()
  return HELP:format(wrapped(formula.function_names), wrapped(named_model.names()), arguments.describe())
end

local function print_out(text)
  local written, reason = io.stdout:write(text)
  if written then written, reason = io.stdout:flush() end
  if not written then fail("cannot write the output: %s", reason) end
end

local function complain(message)
  io.stderr:write("optfit: ", output.printable(arguments.reword(message)), "\n")
end

local function warn(warnings)
  for _, warning in ipairs(warnings) do complain("warning: " .. warning) end
end

local function with_flags(advice)
  return (advice:gsub("search = true", "--search"))
end

local function run(words)
  local request = arguments.parse(words)
  if request.help or request.version then
    print_out(request.help and help() or ("optfit %s\n"):format(optim.version))
    return CONVERGED
  end
  local make_problem = prepare_problem(request)
  local columns = read_columns(request.file, request.read)
  warn(columns.info.warnings)
  local problem = make_problem(columns)
  warn(columns:unused_faults())
  warn(problem.warnings)
  local fit = { request = request, info = columns.info, problem = problem }
  fit.groups = request.by and groups.fit(problem, request.shared)
  fit.results = fit.groups and fit.groups.results or { optim.curve_fit(problem.options) }
  warn(fit.groups and fit.groups.warnings or {})
  for _, result in ipairs(fit.results) do
    result.message, result.warnings = with_flags(result.message), tables.map(result.warnings, with_flags)
  end
  fit.inferences = tables.map(fit.results, function(result) return inference.of(request, result) end)
  print_out(request.json and output.json(fit) or output.text(fit))
  local status = CONVERGED
  for k, result in ipairs(fit.results) do
    if not result.converged then
      local which = #fit.results > 1 and (" of group '%s'"):format(fit.groups[k].label) or ""
      complain(("the fit%s did not converge: %s"):format(which, result.message))
      status = NOT_CONVERGED
    end
  end
  pictures.draw(fit, warn)
  return status
end

-- The library's errors start with a position and a function's name, which mean nothing here.
local function without_origin(message)
  message = message:gsub("^[^\n]-optfit[%w_/.]*:%d+: ", "")
  -- The reader's messages quote the file, whose words must stay as they are.
  if message:find "^read_table: " then return (message:gsub("^read_table: ", "")) end
  if message:find "^plot%.profile: " then
    return (message:gsub("^plot%.profile: option 'file'", "--plot-profile"):gsub("^plot%.", "--plot-"))
  end
  for _, name in ipairs { "curve_fit", "plot%.fit", "models[%w.]*" } do
    message = message:gsub("^" .. name .. ": ", "")
  end
  message = message:gsub("%f[%w]([xy])data%f[%W]", "%1"):gsub("'?%f[%w]p0%f[%W]'?", "the start")
  return (message:gsub("^option 'file'", "--plot"))
end

---@param words string[] the command line
---@return integer status
return function(words)
  local finished, outcome = pcall(run, words)
  if finished then return outcome end
  complain(without_origin(tostring(outcome)))
  return MISTAKE
end
