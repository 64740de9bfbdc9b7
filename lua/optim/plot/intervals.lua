-- `plot.profile` for a fit or a likelihood: a panel for each parameter, with its profile and its interval.
local Profile = require "optim.internal.profile"
local check = require "optim.internal.check"
local figure = require "optim.plot.figure"
local gnuplot = require "optim.plot.gnuplot"
local layers = require "optim.plot.layers"
local panel = require "optim.plot.panel"
local statistics = require "optim.internal.statistics"
local tables = require "optim.internal.tables"

local NAME = "plot.profile"
local SCHEMA = { result = "table", level = "number?", parameters = "string|integer|list?" }
local MOST_PANELS = 36
-- Refits on each side, and points of the parabola.
local SIDE_SAMPLES, PARABOLA_SAMPLES = 24, 100
-- A closed side is drawn out to this multiple of its length, and an open one to this multiple of the other's.
local BEYOND_END, BEYOND_OTHER = 1.35, 8
-- The height of the y axis, in heights of the line that cuts off the interval.
local HEADROOM = 1.8
-- In pixels, and in characters: a panel's height, and the room for a line of text.
local PICTURE, TEXT = { panel = 280, line = 30 }, { panel = 16, line = 1 }
local PARABOLA_COLOR, LIMIT_COLOR = "#999999", "#d55e00"

-- How far each side is drawn.
local function reaches(value, ends, margin)
  local lengths = { value - ends[1], ends[2] - value }
  return tables.map(lengths, function(length, side)
    local other = lengths[3 - side]
    if length < math.huge then return BEYOND_END * length end
    if other > 0 and other < math.huge then return BEYOND_OTHER * other end
    return margin > 0 and margin < math.huge and BEYOND_OTHER * margin or value ~= 0 and math.abs(value) or 1
  end)
end

---@param profile optim.internal.Profile
---@param index integer of the parameter
---@return table panel
local function make_panel(profile, index)
  local parameter, limit = profile.refit.list[index], profile.t ^ 2
  local value, error = parameter.value, statistics.standard_error(profile.free, parameter)
  local ends = profile:interval(index)
  local x, y = profile:curve(index, reaches(value, ends, profile.t * error), SIDE_SAMPLES)
  if profile.given_up then check.fail(NAME, "the profile was given up, as %s", profile.given_up) end
  local fine = tables.generate(PARABOLA_SAMPLES + 1,
    function(i) return x[1] + (x[#x] - x[1]) * (i - 1) / PARABOLA_SAMPLES end)
  local parabola = tables.map(fine, function(at) return ((at - value) / error) ^ 2 end)
  local closed = tables.filter(ends, function(at) return at > x[1] and at < x[#x] end)
  local lowest = math.max(math.min(0, table.unpack(y)), -HEADROOM * limit)
  return {
    layers = {
      { x = fine, y = parabola, style = "line", color = PARABOLA_COLOR, character = "." },
      { x = { x[1], x[#x] }, y = { limit, limit }, style = "rule", color = LIMIT_COLOR },
      { x = x, y = y, style = "line", series = 1 },
      { x = closed, y = { limit, limit }, style = "ends", color = LIMIT_COLOR, character = "|" },
    },
    xlabel = ("%s in %s"):format(parameter.label, statistics.interval_text(value, ends[1], ends[2])),
    yrange = { lowest - limit / 20, HEADROOM * limit },
  }
end

-- The title above all the panels, and their legend below. `line` is a line's share of the height.
local function add_captions(script, options, line)
  script:add('set label 2 %s at screen 0.5, screen %s center font ",13"', gnuplot.quote(options.title or ""),
    1 - 0.6 * line)
  local limit = ("%g%% limit"):format(100 * (options.level or statistics.DEFAULT_LEVEL))
  local entries = { { "*** ", "profile", layers.color(1) }, { "... ", "from stderr", PARABOLA_COLOR },
    { "--- ", limit, LIMIT_COLOR } }
  for k, entry in ipairs(options.legend ~= "none" and entries or {}) do
    script:add('set label %s %s at screen %s, screen %s center textcolor "%s"', k + 2,
      gnuplot.quote((script.is_text and entry[1] or "— ") .. entry[2]), k / 4, 0.5 * line, entry[3])
  end
end

---@param given table
---@return string file_or_text
return function(given)
  local options = figure.options(NAME, given, SCHEMA)
  local profile = Profile.new(NAME, options.result, options.level)
  profile.is_drawn = true
  if profile.t == math.huge or profile:is_exact() then
    check.fail(NAME, "the fit leaves no noise against which a profile could be measured")
  end
  local chosen = tables.filter(profile:positions(options.parameters),
    function(index) return profile.refit.list[index].free end)
  if #chosen == 0 or #chosen > MOST_PANELS then
    check.fail(NAME, "option 'parameters' must name 1 to %d free parameters, got %d", MOST_PANELS, #chosen)
  end
  local across = math.min(#chosen, (#chosen == 4 or not options.file) and 2 or 3)
  local down, room = (#chosen - 1) // across + 1, options.file and PICTURE or TEXT
  local top, bottom = options.title and room.line or 0, options.legend ~= "none" and room.line or 0
  if not given.size and #chosen > 1 then
    options.size = { options.size[1], down * room.panel + top + bottom }
  end

  local script, height = figure.begin(options), options.size[2]
  local share = (1 - (top + bottom) / height) / down
  script:add "set multiplot"
  for k, index in ipairs(chosen) do
    local spec = make_panel(profile, index)
    local column, row = (k - 1) % across, (k - 1) // across
    spec.name, spec.size, spec.width_share, spec.height_share = NAME, options.size, 1 / across, share
    spec.xrange, spec.yrange = options.xrange, options.yrange or spec.yrange
    spec.xlabel, spec.ylabel = options.xlabel or spec.xlabel, column == 0 and (options.ylabel or "Δχ²") or nil
    script:add("set origin %s,%s; set size %s,%s", column / across,
      bottom / height + (down - row - 1) * share, 1 / across, share)
    if k == #chosen then add_captions(script, options, room.line / height) end
    panel.draw(script, spec)
  end
  script:add "unset multiplot"
  profile:notes()
  return figure.finish(options, script)
end
