-- Finds the columns of a data file that a fit is to use. They go by their positions.
local optim = require "optim"
local check = require "optim.internal.check"
local fail = require "optim.optfit.fail"
local formula = require "optim.optfit.formula"
local tables = require "optim.internal.tables"

local SECONDS_PER_DAY = 86400

---@class optim.optfit.Columns
---@field values table
---@field info optim.TableInfo
local Columns = {}
Columns.__index = Columns

local function only(list)
  return #list == 1 and list[1] or nil
end

---@param keep fun(name: string, j: integer): any
---@return integer[]
function Columns:positions(keep)
  return tables.filter(tables.range(#self.values), function(j) return keep(self.info.names[j], j) end)
end

---The column with this name, or else the only one whose name starts with this word.
---@param name string
---@return integer?
function Columns:named(name)
  return only(self:positions(function(other) return other == name end))
    or only(self:positions(function(other) return formula.leading_name(other) == name end))
end

---The name by which a formula can use a column: "Time" for "Time (s)".
---@param j integer
---@return string
function Columns:short_name(j)
  local leading = formula.leading_name(self.info.names[j])
  return leading and self:named(leading) == j and leading or self.info.names[j]
end

---@return string
function Columns:listing()
  local names = table.concat(self.info.names, ", ", 1, math.min(#self.info.names, 20))
  return ("the columns are %s%s"):format(names, #self.info.names > 20 and ", ..." or "")
end

---The column that a flag's value names or counts.
---@param word string
---@param flag string
---@return integer
function Columns:find(word, flag)
  local j = self:named(word) or only(self:positions(function(name) return name:lower() == word:lower() end))
    or word:find "^%d+$" and math.tointeger(tonumber(word))
  if j and self.values[j] then return j end
  fail("%s: there is no column '%s'%s; %s", flag, word, check.suggestion(word, self.info.names),
    self:listing())
end

---@param words string[] each a column, or several with commas between them
---@param flag string
---@return integer[]
function Columns:find_all(words, flag)
  local found = {}
  for _, word in ipairs(words) do
    for part in word:gmatch(self:named(word) and ".+" or "[^,]+") do
      found[#found + 1] = self:find(part, flag)
    end
  end
  return found
end

---@param j integer
---@return string
function Columns:first_text(j)
  for _, cell in ipairs(self.values[j]) do
    if cell ~= "" then return cell end
  end
  return ""
end

---The column called `name`, or else the first free one of numbers after column `after`, going round.
---@param name "x"|"y"
---@param taken table<integer, any>
---@param after integer
---@return integer
function Columns:default(name, taken, after)
  local named = self:named(name) or self:named(name:upper())
  if named and not taken[named] then return named end
  local dates = self:positions(function(_, j) return self.info.types[j] == "date" and not taken[j] end)
  if name == "x" and #dates == 1 and #self.values == 2 then return dates[1] end
  for step = 0, #self.values - 1 do
    local j = (after + step) % #self.values + 1
    local kind = self.info.types[j]
    -- pandas and R number the rows in a first column without a name.
    local is_index = j == 1 and #self.values > 2 and self.info.header_line and self.info.names[1] == "column1"
    -- Numbers that were read as text are not passed over as if they were labels.
    local is_label = kind == "text" and not self:first_text(j):find "^%A*%d"
    if not (taken[j] or is_index or is_label or name == "y" and (kind == "date" or kind == "time")) then
      return j
    end
  end
  fail("no column of numbers is left for %s; %s", name, self:listing())
end

local function earliest(dates)
  local first = math.huge
  for _, date in ipairs(dates) do
    if date < first then first = date end
  end
  return first < math.huge and first or 0
end

local function date_text(days)
  return (os.date("!%F %T", math.floor(days * SECONDS_PER_DAY + 0.5)):gsub(" 00:00:00", ""))
end

---A column's faults matter only once the fit uses it.
---@param j integer
function Columns:require_sound(j)
  if self.info.errors[j] then fail("read_table: %s", self.info.errors[j]) end
end

---Sentences about the faults in the columns that the fit has not used.
---@return string[]
function Columns:unused_faults()
  return tables.map(tables.sorted_keys(self.info.errors), function(j)
    return self.info.errors[j]:match "^(.*); pass " .. "; the fit does not use this column"
  end)
end

---A column's cells as text, with "" for a missing one.
---@param j integer
---@return string[]
function Columns:labels(j)
  self:require_sound(j)
  local kind = self.info.types[j]
  return tables.map(self.values[j], function(cell)
    if kind == "text" or cell ~= cell then return cell == cell and cell or "" end
    if kind == "date" then return date_text(cell) end
    local short = ("%.15g"):format(cell + 0.0)
    return tonumber(short) == cell and short or ("%.17g"):format(cell)
  end)
end

---The name of a column of dates, and the day from which its numbers count.
---@param j integer
---@return { name: string, origin: number }?
function Columns:dates(j)
  return self.info.types[j] == "date" and { name = self.info.names[j], origin = earliest(self.values[j]) }
    or nil
end

---A column's numbers and its label. Dates count in days from the earliest.
---@param j integer
---@return optim.Vector values
---@return string label
function Columns:numbers(j)
  self:require_sound(j)
  local values, name, kind = self.values[j], self.info.names[j], self.info.types[j]
  if kind == "text" then
    fail("column %d (%s) holds text such as '%s', not numbers; -x and -y choose other columns", j, name,
      self:first_text(j):sub(1, 40))
  elseif kind == "date" then
    local origin = earliest(values)
    return values - origin, ("%s (days from %s)"):format(name, date_text(origin))
  end
  local unit = kind == "time" and "days" or self.info.units and self.info.units[j] or ""
  return values, unit:find "^%-?$" and name or ("%s (%s)"):format(name, unit:match "^[(%[](.*)[%])]$" or unit)
end

---@param path string
---@param options optim.ReadTableOptions
---@return optim.optfit.Columns
return function(path, options)
  local values, info = optim.read_table(path, tables.merge({ invalid = "defer" }, options))
  return setmetatable({ values = values, info = info }, Columns)
end
