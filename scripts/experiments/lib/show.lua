-- How the experiments print their tables and pictures.
local optim = require "optim"

local show = {}

local folder = os.getenv "OPTIM_PICTURES"
if folder == "" then folder = nil end
local has_gnuplot = true

---@param text string
function show.heading(text) print(("\n%s\n%s"):format(text, ("-"):rep(utf8.len(text)))) end

---@param format string as for `string.format`
---@param ... any
function show.line(format, ...) print(format:format(...)) end

---Ends the script with its usage.
---@param arguments string
function show.usage(arguments)
  io.stderr:write(("usage: optlua %s %s\n"):format(arg[0], arguments))
  os.exit(2)
end

---@param x number|number[]
---@param digits? integer
---@return string
function show.point(x, digits)
  local format, entries = ("%%.%dg"):format(digits or 6), {}
  if type(x) == "number" then return format:format(x) end
  for i, value in ipairs(x) do
    entries[i] = format:format(value)
  end
  return "(" .. table.concat(entries, ", ") .. ")"
end

---A row for each run.
---@param labels string[]
---@param results table[]
function show.runs(labels, results)
  show.line("%-28s %10s  %-11s %-12s %s", "", "iterations", "status", "f", "x")
  for i, result in ipairs(results) do
    show.line(
      "%-28s %10d  %-11s %-12.6g %s",
      labels[i],
      result.iterations,
      result.status,
      result.f,
      show.point(result.x)
    )
  end
end

---The first iterates of a run that kept its history.
---@param result table
---@param most integer
---@param label? string
function show.iterates(result, most, label)
  local history = result.history
  if label then show.line("\n%s:", label) end
  show.line("%3s  %-18s %-18s %s", "k", "|gradient|", "f", "x")
  for k = 0, math.min(most, result.iterations) do
    show.line(
      "%3d  %-18.12g %-18.12g %s",
      k,
      history.grad_norm[k + 1],
      history.f[k + 1],
      show.point(history.x[k + 1], 12)
    )
  end
end

---Draws as text, or says once that gnuplot is missing.
---@param kind string a function of `optim.plot`
---@param options table
---@return boolean drawn
function show.plot(kind, options)
  if not has_gnuplot then return false end
  local is_drawn, message = pcall(optim.plot[kind], options)
  if not is_drawn then
    if not message:find("needs gnuplot", 1, true) then error(message, 0) end
    print "(Install gnuplot-nox to see the pictures.)"
    has_gnuplot = false
  end
  return is_drawn
end

---Saves name.png in the folder that OPTIM_PICTURES names, or without one draws as text.
---@param name string
---@param kind string a function of `optim.plot`
---@param options table
function show.picture(name, kind, options)
  options.file = folder and ("%s/%s.png"):format(folder, name)
  options.size = folder and options.size
  if show.plot(kind, options) and folder then print("Picture: " .. options.file) end
end

return show
