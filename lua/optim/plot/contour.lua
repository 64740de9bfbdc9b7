-- `plot.contour`: the levels of a function, and the paths of runs.
local Axis = require "optim.plot.axis"
local FeasibleSet = require "optim.internal.feasible_set"
local check = require "optim.internal.check"
local figure = require "optim.plot.figure"
local gnuplot = require "optim.plot.gnuplot"
local infeasible = require "optim.plot.infeasible"
local levels = require "optim.plot.levels"
local panel = require "optim.plot.panel"
local plane = require "optim.plot.plane"
local runs = require "optim.plot.runs"
local tables = require "optim.internal.tables"

---@class optim.plot.ContourOptions: optim.plot.RunOptions
---@field f? fun(x: any): number by default the function that the first result solved
---@field residuals? fun(x: any): number[] the sum of their squares is drawn
---@field problem? table a solver's options, such as one of `optim.problems`
---@field constraints? function as for `minimize`; by default the problem's or the first result's
---@field lower? any likewise
---@field upper? any
---@field axes? (integer|string)[] the two parameters to vary; the others stay at the first solution
---@field levels? integer|number[] how many contours, or their values
---@field resolution? integer samples of f along each axis

local NAME = "plot.contour"
local SCHEMA = tables.merge(runs.SCHEMA, FeasibleSet.SCHEMA, {
  f = "function?",
  residuals = "function?",
  problem = "table?",
  axes = "table?",
  levels = "count|list?",
  resolution = "count?",
})
local RESOLUTION, TEXT_RESOLUTION, MOST_RESOLUTION = 200, 100, 2000
local LEVELS, TEXT_LEVELS, MOST_LEVELS = 14, 3, 200
-- The height of the plotting area over its width, in a picture of the default size.
local ASPECT = 0.75
-- What the colour bar leaves of the picture's width.
local WIDTH_SHARE = 0.85
local MARGIN, MOST_STRETCH = 0.2, 2.5

---Ranges around the landmarks. Where their extents are alike, both axes get one scale, so that right
---angles look right.
---@param landmarks { x: number[], y: number[] }
---@return number[] xrange
---@return number[] yrange
local function default_ranges(landmarks)
  local middle, half = {}, {}
  for i, column in ipairs { landmarks.x, landmarks.y } do
    local low, high = Axis.extent { column }
    middle[i], half[i] = low / 2 + high / 2, (high - low) * (0.5 + MARGIN)
    if half[i] <= 1e-12 * math.abs(middle[i]) then half[i] = 0 end
  end
  local widest = math.max(half[1], half[2])
  for i = 1, 2 do
    if half[i] == 0 then half[i] = widest > 0 and widest or math.max(1, math.abs(middle[i])) end
  end
  local stretch = half[2] / (ASPECT * half[1])
  if stretch < MOST_STRETCH and stretch > 1 / MOST_STRETCH then
    half = { math.max(half[1], half[2] / ASPECT), math.max(half[2], half[1] * ASPECT) }
  end
  return { middle[1] - half[1], middle[1] + half[1] }, { middle[2] - half[2], middle[2] + half[2] }
end

---@param sampler optim.plot.Sampler
---@param count integer
---@param place fun(row: integer, column: integer): number, number
---@return number[][] grid by rows of constant y
---@return number[] sorted its finite values
local function sample(sampler, count, place)
  local sorted = {}
  local grid = tables.generate(count, function(row)
    local values = sampler(count, function(column) return place(row, column) end)
    for _, f in ipairs(values) do
      if f - f == 0 then sorted[#sorted + 1] = f end
    end
    return values
  end)
  if #sorted == 0 then check.fail(NAME, "f is not finite anywhere in 'xrange' and 'yrange'") end
  table.sort(sorted)
  return grid, sorted
end

---@param wanted integer|number[]
---@param sorted number[]
---@return number[] those strictly inside the range of f
local function read_levels(wanted, sorted)
  if (type(wanted) == "number" and wanted or #wanted) > MOST_LEVELS then
    check.fail(NAME, "option 'levels' allows at most %d contours", MOST_LEVELS)
  end
  local chosen = type(wanted) == "number" and levels.choose(sorted, wanted)
    or tables.map(wanted, function(level) return check.value(NAME, "each of 'levels'", level, "finite") end)
  table.sort(chosen)
  return tables.filter(chosen, function(level) return level > sorted[1] and level < sorted[#sorted] end)
end

---@param script optim.plot.Script
---@param chosen number[]
local function add_color_bar(script, chosen)
  local tics, stride = {}, #chosen // 16 + 1
  -- Enough digits to tell the two lowest levels apart.
  local spread = #chosen > 1 and math.abs(chosen[1]) / (chosen[2] - chosen[1]) or 1
  local format = ("%%.%dg"):format(math.ceil(math.min(16, 4 + math.log(math.max(spread, 1), 10))))
  for i = 1, #chosen, stride do
    tics[#tics + 1] = ('"%s" %d'):format(gnuplot.number(chosen[i], format), i)
  end
  script:add 'set palette defined (0 "#d9c58f", 1 "#f1e9d2", 2 "#fffefb")'
  script:add("set cbrange [0:%s]", #chosen + 1)
  script:add(#tics > 0 and "set cbtics (%s) scale 0" or "unset colorbox", table.concat(tics, ", "))
end

---The grid of samples.
---@param script optim.plot.Script
---@param options table
---@return integer count along each axis
---@return fun(row: integer, column: integer): number, number place a sample's x and y
---@return string position the same for gnuplot, from a matrix's indices
local function read_grid(script, options)
  local count = options.resolution or script.is_text and TEXT_RESOLUTION or RESOLUTION
  if count < 4 or count > MOST_RESOLUTION then
    check.fail(NAME, "option 'resolution' must be from 4 to %d, got %d", MOST_RESOLUTION, count)
  end
  local x, y = panel.axes(options)
  local function place(row, column) return x:at((column - 1) / (count - 1)), y:at((row - 1) / (count - 1)) end
  local position = gnuplot.format(
    "(%s+$1*%s):(%s+$2*%s)",
    x.low,
    (x.high - x.low) / (count - 1),
    y.low,
    (y.high - y.low) / (count - 1)
  )
  return count, place, position
end

---Adds the shading and the contour lines, and returns the clauses that draw them.
---@param script optim.plot.Script
---@param options table
---@param sampler optim.plot.Sampler
---@return string[]
local function add_surface(script, options, sampler)
  local count, place, position = read_grid(script, options)
  local grid, sorted = sample(sampler, count, place)
  local chosen = read_levels(options.levels or script.is_text and TEXT_LEVELS or LEVELS, sorted)
  local clauses = {}

  if not script.is_text then
    local marks = { sorted[1], table.unpack(chosen) }
    marks[#marks + 1] = sorted[#sorted]
    local shade = script:data(
      count,
      count,
      function(i, j) return levels.place(marks, grid[i][j]) end,
      "%.4g"
    )
    add_color_bar(script, chosen)
    clauses[1] = ("%s matrix using %s:3 with image notitle"):format(shade, position)
  end
  if #chosen > 0 then
    -- Gnuplot traces in single precision, so f is moved and scaled to put the levels in (0, 1].
    local function scaled(f) return math.min((f - sorted[1]) / (chosen[#chosen] - sorted[1]), 1e30) end
    local heights = script:data(
      count,
      count,
      function(i, j) return grid[i][j] < math.huge and scaled(grid[i][j]) or 0 / 0 end,
      "%.7g"
    )
    local values = tables.map(chosen, function(level) return gnuplot.number(scaled(level)) end)
    script:add(
      "set contour base; unset surface; set cntrparam levels discrete %s",
      table.concat(values, ",")
    )
    script:add("set table $contours; splot %s matrix; unset table", heights)
    clauses[#clauses + 1] = ("$contours using %s with %s notitle"):format(
      position,
      script.is_text and "dots" or 'lines linewidth 0.8 linecolor "#9c9078"'
    )
  end
  return clauses
end

---The contours of a function of two parameters, with the path of each run that kept its history.
---@param given optim.plot.ContourOptions
---@return string file_or_text
return function(given)
  local options = figure.options(NAME, given, SCHEMA)
  local list = runs.read(options, true)
  local view = plane.new(options, list[1] and list[1].result)
  local layers, ends, landmarks = {}, {}, view:landmarks(list)
  for index, run in ipairs(list) do
    local x, y = view:path(run.result)
    layers[index] = { x = x, y = y, label = run.label, series = index, style = "line_points" }
    if #x > 1 then ends[#ends + 1] = { x = { x[1] }, y = { y[1] }, style = "start", color = "#000000" } end
    if run.result.converged then
      ends[#ends + 1] = { x = { x[#x] }, y = { y[#y] }, style = "finish", color = "#000000" }
    end
  end
  options.layers = table.move(ends, 1, #ends, #layers + 1, layers)

  if not (options.xrange and options.yrange) then
    if #landmarks.x == 0 then check.fail(NAME, "give 'xrange' and 'yrange', or a result or a problem") end
    local xrange, yrange = default_ranges(landmarks)
    options.xrange, options.yrange = options.xrange or xrange, options.yrange or yrange
  end
  options.xlabel, options.ylabel = options.xlabel or view.labels[1], options.ylabel or view.labels[2]

  local script = figure.begin(options)
  options.backdrop = view.values and add_surface(script, options, view.values) or {}
  if view.feasible_set then
    local shade, under = infeasible.add(script, view, read_grid(script, options))
    options.backdrop[#options.backdrop + 1] = shade
    options.layers = table.move(layers, 1, #layers, #under + 1, under)
  end
  local shape = (options.yrange[2] - options.yrange[1]) / (options.xrange[2] - options.xrange[1])
  options.equal_scales = not script.is_text and shape > 0.5 and shape <= 1.1
  options.width_share = not script.is_text and WIDTH_SHARE or nil
  script:add "unset grid"
  return figure.single(options, script)
end
