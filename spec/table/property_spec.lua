local near = require "spec.support.near"
local support = require "spec.table.support"

local function pick(choices)
  return choices[math.random(#choices)]
end

local function maybe(value)
  return math.random(3) == 1 and value or nil
end

-- Rows of cells, and the numbers that they stand for, by column.
local function random_cells(style)
  local rows, columns = {}, {}
  for j = 1, style.width do columns[j] = {} end
  for i = 1, math.random(4, 9) do
    rows[i] = {}
    for j, column in ipairs(columns) do
      local cell = style.formats[j]:format((math.random() - 0.3) * 500)
      column[i] = tonumber(cell)
      cell = cell:gsub("%.", style.decimal):gsub("^%-", style.minus)
      if i == j and style.missing then cell, column[i] = style.missing, 0 / 0 end
      rows[i][j] = cell
    end
  end
  return rows, columns
end

local function random_style()
  local style = { width = math.random(2, 4), formats = {} }
  style.delimiter = pick { ",", ", ", ";", "\t", " ", "   " }
  style.spaces = style.delimiter:find "^ "
  style.decimal, style.minus = maybe "," or ".", maybe "\u{2212}" or "-"
  style.quote = style.decimal == "," and style.delimiter:find "," and '"' or maybe '"' or ""
  style.missing = maybe(pick { "NA", "#N/A", style.spaces and "NaN" or "" })
  style.trailer = not style.spaces and maybe(style.delimiter) or ""
  style.label = maybe(math.random(style.width + 1))
  for j = 1, style.width do style.formats[j] = pick { "%.0f", "%.1f", "%.5f", "%.4E" } end
  return style
end

local function random_file(style, rows)
  local lines = {}
  local function add(line) lines[#lines + 1] = line end
  local function joined(cells, label)
    local list = table.move(cells, 1, style.width, 1, {})
    if style.label then table.insert(list, style.label, label) end
    local q = style.quote
    return q .. table.concat(list, q .. style.delimiter .. q) .. q .. style.trailer
  end
  for _ = 1, math.random(0, 2) do
    add(pick { "Results of the run on bench 3", "Date: 2024-03-01", "# made by v1.2", "", "Gain = 1.5" })
  end
  if math.random(4) > 1 then
    add((maybe "# " or "") .. joined({ "time", "U", "T", "err" }, "site"))
    add(lines[#lines]:find "^[^#]" and maybe(joined({ "s", "mV", "\u{B0}C", "%" }, "-")) or nil)
  end
  for i, row in ipairs(rows) do
    add(joined(row, ({ "Oslo", "Rome", "Lima" })[i % 3 + 1]))
    add(math.random(9) == 1 and pick { "", "# pause" } or nil)
  end
  add(maybe "")
  add(maybe(pick { "End of the measurement, all is well", "Source: lab 3", "# done" }))
  return table.concat(lines, pick { "\n", "\r\n", "\r" })
end

describe("read_table on files that mix the ways to save a table", function()
  it("gives the numbers that were saved", function()
    math.randomseed(11)
    for _ = 1, 400 do
      local style = random_style()
      local rows, expected = random_cells(style)
      local text = random_file(style, rows)
      local ok, columns = pcall(support.read, text)
      assert(ok, ("%s\n%s"):format(columns, text))
      if style.label then table.remove(columns, style.label) end
      near.identical(expected, { table.unpack(columns) }, text)
    end
  end)

  it("names the line of one bad cell, wherever it is", function()
    math.randomseed(12)
    for _ = 1, 400 do
      local style = random_style()
      local rows = random_cells(style)
      rows[math.random(#rows)][math.random(style.width)] = "12x4"
      local text = random_file(style, rows)
      local _, breaks = text:gsub("\r\n", "\n"):match("^.-12x4"):gsub("[\r\n]", "")
      support.refuses(text, { ("line %d"):format(breaks + 1), "12x4" })
    end
  end)
end)
