-- Runs gnuplot. It gets a script and answers on its standard output, so it never sees a file's name,
-- and a user's text reaches it only through `quote`.
local check = require "optim.internal.check"

local gnuplot = {}

local ESCAPES = { ["\\"] = "\\134", ["`"] = "\\140", ["@"] = "\\100", ['"'] = '\\"', ["\n"] = "\\n" }
local REPLACEMENT = "\u{FFFD}"
local COMMAND_NOT_FOUND = 127

---A string constant that gnuplot shows as it is. Control characters become spaces, and bytes that are
---not UTF-8 become U+FFFD, since either would spoil an SVG file.
---@param text string
---@return string
function gnuplot.quote(text)
  local pieces, from = {}, 1
  while true do
    local valid, bad = utf8.len(text, from)
    pieces[#pieces + 1] = text:sub(from, valid and -1 or bad - 1)
    if valid then break end
    from = bad + 1
  end
  local escaped = table
    .concat(pieces, REPLACEMENT)
    :gsub("\xEF\xBF[\xBE\xBF]", REPLACEMENT)
    :gsub('[\0-\31\127\\`@"]', function(character) return ESCAPES[character] or " " end)
  return '"' .. escaped .. '"'
end

---Formatted numbers with a decimal point in any locale. What is not finite becomes NaN, which leaves a gap.
---@param text string
---@return string
local function portable(text)
  if text:find(",", 1, true) then text = text:gsub(",", ".") end
  return text:find("n", 1, true) and text:gsub("%-?[ni][an][nf]", "NaN") or text
end

---@param value number
---@param format? string
---@return string
function gnuplot.number(value, format) return portable((format or "%.17g"):format(value)) end

---@class optim.plot.Script
---@field lines string[]
---@field is_text boolean whether it is drawn with characters
---@field stretch? number how much larger than in PNG the format draws markers and legends
local Script = {}
Script.__index = Script

---@param is_text boolean
---@return optim.plot.Script
function gnuplot.script(is_text) return setmetatable({ lines = {}, is_text = is_text }, Script) end

---@param format string with `%s` for each argument
---@param ... string|number
---@return string
function gnuplot.format(format, ...)
  local arguments = { ... }
  for i, value in ipairs(arguments) do
    if type(value) == "number" then arguments[i] = gnuplot.number(value) end
  end
  return format:format(table.unpack(arguments))
end

---Adds a command.
---@param format string with `%s` for each argument
---@param ... string|number
function Script:add(format, ...) self.lines[#self.lines + 1] = gnuplot.format(format, ...) end

---Adds a block of data and returns its name.
---@param rows integer
---@param columns integer
---@param cell fun(row: integer, column: integer): number
---@param format? string
---@return string
function Script:data(rows, columns, cell, format)
  local name, cells, row_format = "$data" .. #self.lines, {}, (format or "%.17g"):rep(columns, " ")
  self:add("%s << END", name)
  for row = 1, rows do
    for column = 1, columns do
      cells[column] = cell(row, column)
    end
    self.lines[#self.lines + 1] = portable(row_format:format(table.unpack(cells)))
  end
  self:add "END"
  return name
end

---@return { path: string } file removed when it is closed
local function temporary_file()
  return setmetatable({ path = os.tmpname() }, { __close = function(file) os.remove(file.path) end })
end

---Runs the script and returns the picture.
---@param name string the public function
---@return string
function Script:run(name)
  local input <close> = temporary_file()
  local errors <close> = temporary_file()
  local file = assert(io.open(input.path, "wb"))
  local written, reason = file:write(table.concat(self.lines, "\n"), "\n")
  if not (file:close() and written) then
    check.fail(name, "cannot write gnuplot's script to %s: %s", input.path, reason or "the disk is full")
  end

  -- -d skips the user's own settings, which could send the picture elsewhere.
  local pipe = assert(io.popen(("gnuplot -d '%s' </dev/null 2>'%s'"):format(input.path, errors.path)))
  local picture = pipe:read "a"
  local succeeded, how, code = pipe:close()
  if how == "exit" and code == COMMAND_NOT_FOUND then
    check.fail(name, "plotting needs gnuplot, which is not on the PATH; on Debian, install gnuplot-nox")
  elseif not succeeded or not picture or picture == "" then
    local log <close> = assert(io.open(errors.path))
    local complaint = log:read("a"):match "([^\n]-)%s*$":gsub('^.*" line %d+: ', "")
    check.fail(name, "gnuplot failed: %s", complaint ~= "" and complaint or ("%s %d"):format(how, code))
  end
  return picture
end

return gnuplot
