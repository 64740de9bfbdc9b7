-- An axis: its range, chosen from the data unless given, and its tics.
local check = require "optim.internal.check"
local core = require "optim.core"
local dates = require "optim.plot.dates"
local gnuplot = require "optim.plot.gnuplot"

---@class optim.plot.Axis
---@field low number
---@field high number
---@field log? boolean
---@field is_unlabelled? boolean
---@field has_two_lines? boolean whether its labels have, once it has been applied
---@field origin? number the values are days from this one, itself in days since 1970
---@field characters? number its length, for spacing labels
local Axis = {}
Axis.__index = Axis

local MARGIN, MOST_TICS, MOST_LOG_TICS = 0.04, 10, 9
-- The characters of a short number and the space beside it.
local LABEL_WIDTH = 4.5
-- Gnuplot overflows on values much beyond this.
local LARGEST = 1e302
local SUPERSCRIPTS = { ["-"] = "⁻" }
for digit, code in ipairs { utf8.codepoint("⁰¹²³⁴⁵⁶⁷⁸⁹", 1, -1) } do
  SUPERSCRIPTS[tostring(digit - 1)] = utf8.char(code)
end

---The least and greatest of the values that an axis can show.
---@param columns number[][]
---@param log? boolean
---@return number? low
---@return number? high
function Axis.extent(columns, log)
  local low, high, floor = math.huge, -math.huge, log and 0 or -math.huge
  for _, column in ipairs(columns) do
    local ends = core.is_array(column) and #column > 0 and { column:min(), column:max() }
    if ends and ends[1] > floor and ends[2] < math.huge then column = ends end
    for i = 1, #column do
      local value = column[i]
      if value > floor and value < math.huge then
        low, high = math.min(low, value), math.max(high, value)
      end
    end
  end
  if low > high then return nil end
  return low + 0.0, high + 0.0
end

---@param name string the public function
---@param columns number[][] the data along it
---@param range? number[]
---@param log? boolean
---@return optim.plot.Axis
function Axis.new(name, columns, range, log)
  if range then
    if log and range[1] <= 0 then check.fail(name, "the range of a log axis must be positive") end
    return setmetatable({ low = range[1], high = range[2], log = log }, Axis)
  end
  local low, high = Axis.extent(columns, log)
  local function drawable(value)
    if math.abs(value) < 1 / LARGEST then return log and 1 / LARGEST or 0 end
    return math.max(-LARGEST, math.min(value, LARGEST))
  end
  low, high = drawable(low or 1), drawable(high or 1)
  if log then
    local factor = math.max(math.min(high ^ MARGIN / low ^ MARGIN, 1e4), high < 1.01 * low and 2 or 1)
    low, high = low / factor, high * factor
  else
    local size = math.max(math.abs(low), math.abs(high))
    local margin = high - low > 1e-13 * size and MARGIN * high - MARGIN * low or size > 0 and size / 10 or 1
    low, high = low - margin, high + margin
  end
  return setmetatable({ low = low, high = high, log = log }, Axis)
end

---Where a value falls: 0 at the low end, 1 at the high end.
---@param value number
---@return number
function Axis:fraction(value)
  if not self.log then return (value - self.low) / (self.high - self.low) end
  return (math.log(value) - math.log(self.low)) / (math.log(self.high) - math.log(self.low))
end

---The inverse of `fraction`.
---@param fraction number
---@return number
function Axis:at(fraction)
  if self.log then return self.low ^ (1 - fraction) * self.high ^ fraction end
  return self.low * (1 - fraction) + self.high * fraction
end

---Tics at powers of ten, or at 1, 2 and 5 times them over a short range. Gnuplot could write exponents
---only with its markup, which stays off so that users' text is not read as markup.
---@param is_text boolean
---@return string? list nil if the range holds too few
function Axis:log_tics(is_text)
  local first, last = math.floor(math.log(self.low, 10)), math.ceil(math.log(self.high, 10))
  local stride, tics = (last - first - 1) // MOST_LOG_TICS + 1, {}
  local is_short = self.high / self.low < 200
  for power = first, last do
    for _, digit in ipairs(is_short and { 1, 2, 5 } or { 1 }) do
      local value, literal = digit * 10.0 ^ power, ("%de%d"):format(digit, power)
      local label = is_text and literal or "10" .. tostring(power):gsub(".", SUPERSCRIPTS)
      if power % stride == 0 and value >= self.low and value <= self.high then
        tics[#tics + 1] = (is_short or self.is_unlabelled) and literal or ('"%s" %s'):format(label, literal)
      end
    end
  end
  return #tics >= 2 and "(" .. table.concat(tics, ", ") .. ")" or nil
end

---@return string? list nil if the calendar does not suit the range
function Axis:date_tics()
  local tics = dates.tics(self.low, self.high, self.origin, self.characters)
  for i, tic in ipairs(tics) do
    self.has_two_lines = self.has_two_lines or not self.is_unlabelled and tic.label:find "\n" ~= nil
    tics[i] = gnuplot.format("%s %s", gnuplot.quote(self.is_unlabelled and "" or tic.label), tic.value)
  end
  return #tics > 0 and "(" .. table.concat(tics, ", ") .. ")" or nil
end

---A round step at which the labels do not touch; nil if there is room for the tics that gnuplot chooses.
---@return number?
function Axis:roomy_step()
  local size, span = math.max(-self.low, self.high), self.high - self.low
  local width = LABEL_WIDTH + math.log(size / span + 1, 10) + ((size < 1e-2 or size >= 1e5) and 4 or 0)
  if MOST_TICS * width < self.characters then return nil end
  local least = span * width / self.characters
  local unit = 10 ^ math.floor(math.log(least, 10))
  return (least <= 2 * unit and 2 or least <= 5 * unit and 5 or 10) * unit
end

---@param script optim.plot.Script
---@param letter "x"|"y"
---@param step? number between tics
function Axis:apply(script, letter, step)
  script:add("unset logscale %s", letter)
  script:add("set %srange [%s:%s]", letter, self.low, self.high)
  local tics = self.log and self:log_tics(script.is_text)
  if tics then script:add("set logscale %s", letter) end
  script:add("set %stics %s", letter, tics or self.origin and self:date_tics() or step or "autofreq")
  -- Six digits cannot tell apart the tics of a narrow range far from zero.
  local is_narrow = self.high - self.low < 1e-4 * math.abs(self.high)
  script:add('set format %s "%s"', letter, self.is_unlabelled and "" or is_narrow and "%.15g" or "%g")
end

return Axis
