-- What every kind of plot shares: its options, its output format and where the picture goes.
local check = require "optim.internal.check"
local core = require "optim.core"
local gnuplot = require "optim.plot.gnuplot"
local panel = require "optim.plot.panel"
local tables = require "optim.internal.tables"

local figure = {}

---@class optim.plot.Options
---@field file? string ends in .svg, .png or .pdf; without it the plot is printed as text
---@field title? string
---@field xlabel? string
---@field ylabel? string
---@field xrange? number[] `{low, high}`
---@field yrange? number[] `{low, high}`
---@field size? integer[] `{width, height}` in pixels, or in characters without a file
---@field legend? "top_left"|"top_center"|"top_right"|"bottom_left"|"bottom_right"|"outside"|"none"

local COMMON = {
  file = "string?",
  title = "string?",
  xlabel = "string?",
  ylabel = "string?",
  xrange = "list?",
  yrange = "list?",
  size = "list?",
  legend = { "top_left", "top_center", "top_right", "bottom_left", "bottom_right", "outside", "none" },
}

local PIXELS, CHARACTERS = { 800, 560 }, { 79, 30 }
local PIXEL_LIMITS, CHARACTER_LIMITS = { 200, 10000 }, { 10, 1000 }
local PIXELS_PER_INCH = 128

-- Each takes the size in pixels.
local TERMINALS = {
  png = function(width, height)
    return gnuplot.format('pngcairo size %s,%s font "sans,11" round', width, height)
  end,
  svg = function(width, height)
    return gnuplot.format('svg size %s,%s font "sans-serif,14" background "white" round', width, height)
  end,
  pdf = function(width, height)
    local inches = gnuplot.format("%sin,%sin", width / PIXELS_PER_INCH, height / PIXELS_PER_INCH)
    return "pdfcairo size " .. inches .. ' font "sans,12" linewidth 1.1 pointscale 0.6 round'
  end,
}

---@param file string
---@return string?
local function extension(file) return file:lower():match "%.(%a+)$" end

---Checks the common options and those of `schema`.
---@param name string the public function
---@param given table?
---@param schema table<string, optim.internal.Kind>
---@return table options with `name` added
function figure.options(name, given, schema)
  if getmetatable(given) == core.result_metatable then
    check.fail(name, "give the result as an option, as in %s { result = ... }", name)
  end
  local options = check.options(name, given, tables.merge(COMMON, schema))
  options.name = name
  if options.file and (options.file:find "\0" or not TERMINALS[extension(options.file)]) then
    check.fail(name, "option 'file' must end in .svg, .png or .pdf, got %s", check.describe(options.file))
  end
  for _, key in ipairs { "xrange", "yrange" } do
    options[key] = options[key] and check.range(name, ("option '%s'"):format(key), options[key])
  end
  if options.dates and options.log_x then check.fail(name, "an axis of 'dates' cannot be 'log_x' too") end
  options.size = options.size or (options.file and PIXELS or CHARACTERS)
  local least, most = table.unpack(options.file and PIXEL_LIMITS or CHARACTER_LIMITS)
  for i = 1, 2 do
    local length = #options.size == 2 and options.size[i]
    if type(length) ~= "number" or not (length >= least and length <= most and length % 1 == 0) then
      check.fail(name, "option 'size' must be {width, height}, whole numbers from %d to %d", least, most)
    end
  end
  return options
end

---A script that starts with the output format and the house style.
---@param options table from `figure.options`
---@return optim.plot.Script
function figure.begin(options)
  local script, width, height = gnuplot.script(not options.file), options.size[1], options.size[2]
  script:add "set encoding utf8"
  script:add "set clip two"
  if script.is_text then
    script:add("set terminal dumb size %s,%s nofeed noenhanced", width, height)
    script:add "set tics nomirror scale 0; set border back"
  else
    script:add("set terminal %s noenhanced", TERMINALS[extension(options.file)](width, height))
    script:add 'set border linecolor "#555555"'
    script:add 'set tics out nomirror scale 0.5,0.25 textcolor "#333333"'
    script:add 'set grid back linetype 1 linecolor "#e8e8e8"'
    script:add "set errorbars small; set pointintervalbox 0"
    -- Gnuplot draws markers and spaces lines more generously in SVG.
    script.stretch = extension(options.file) == "svg" and 1.4 or 1
  end
  return script
end

---Runs the script, and only then replaces the file or prints the text.
---@param options table from `figure.options`
---@param script optim.plot.Script
---@return string file_or_text
function figure.finish(options, script)
  local picture = script:run(options.name)
  if not options.file then
    local text = (picture .. "\n"):gsub(" +\n", "\n"):gsub("^\n+", ""):gsub("\n+$", "\n")
    io.write(text)
    return text
  end
  -- Gnuplot leaves ">" in a text as it is, which XML forbids after "]]".
  if extension(options.file) == "svg" then picture = picture:gsub("%]%]>", "]]&gt;") end
  core.replace_file(options.name, options.file, picture)
  return options.file
end

---Draws and finishes a figure whose `options` describe its one panel.
---@param options optim.plot.Panel
---@param script? optim.plot.Script if it has been begun
---@return string file_or_text
function figure.single(options, script)
  script = script or figure.begin(options)
  panel.draw(script, options)
  return figure.finish(options, script)
end

return figure
