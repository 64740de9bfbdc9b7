local optim = require "optim"
local files = require "spec.support.files"
local near = require "spec.support.near"
local process = require "spec.support.process"
local support = require "spec.table.support"

local reads_as, refuses = support.reads_as, support.refuses
local NAN = 0 / 0

-- A file whose second column has these cells.
local function column_file(cells)
  return "i\tv\n1\t" .. table.concat(cells, "\n1\t") .. "\n"
end

local function read_cells(cells, options)
  local columns, info = support.read(column_file(cells), options)
  return columns.v, info
end

describe("read_table's numbers", function()
  it("are read in every spelling", function()
    near.identical({ 1500, 1500, -2.5, -2.5, 1e-3, 0.5, 5, 7, math.huge, -math.huge, 1234.5, 1234567, 1234 },
      (read_cells { "1.5D+03", "+1.5e3", "\u{2212}2.5", "\u{2013}2.5", "1E\u{2212}3", ".5", "5.", "\u{A0}7 ",
        "Inf", "-infinity", "1\u{202F}234.5", "12,34,567", "1'234" }))
    assert.equal(-math.huge, 1 / read_cells({ "-0" })[1])
  end)

  it("are rounded as the C library rounds them", function()
    local cells = {
      "9007199254740993.0", "9007199254740993.00000000000000000001", "1e23", "8.5e-324", "2e-324",
      "2.2250738585072011e-308", "1.7976931348623157e308", "4503599627370497.5", "4503599627370496.5",
      "9007199254740993." .. ("0"):rep(900) .. "1", "9007199254740993." .. ("0"):rep(900),
      "0." .. ("0"):rep(150) .. "1e150", "9999999999999999999e-27", "1e-27", "1e-999",
    }
    -- Lua converts at most 200 characters; these two lie just above and on a tie.
    local expected = { [10] = 2.0 ^ 53 + 2, [11] = 2.0 ^ 53 }
    math.randomseed(4)
    for _ = 1, 20000 do
      local digits = tostring(math.random(1 << 62)) .. math.random(999)
      local exponent = math.random(2) == 1 and math.random(-25, 25) or math.random(-350, 285)
      cells[#cells + 1] = ("%se%d"):format(digits:sub(1, math.random(21)), exponent)
    end
    for i, cell in ipairs(cells) do expected[i] = expected[i] or tonumber(cell) end
    near.identical(expected, (read_cells(cells)))
  end)

    it("may lack the letter of a long exponent, as Fortran's do", function()
    near.identical({ 0.5234e-100, -0.125e200 }, (read_cells { "0.5234-100", "-0.1250+200" }))
    assert.same({ "0.5-100", "1.5-250" }, (read_cells { "0.5-100", "1.5-250" }))
  end)

  it("do not include near misses", function()
    for _, cell in ipairs { "1e", "1e999", "0x10", "1,23,4", "1 23", "--1", "1.5-", "(1.5)", "1_000",
      "1..2" } do
      refuses(column_file { "1", cell, "2" }, { "line 3, column 2 (v)", cell })
    end
  end)

  it("are not cut off at the # of Microsoft's spellings", function()
    near.identical({ 2, math.huge, -math.huge, NAN, NAN },
      (read_cells { "2", "1.#INF", "-1.#INF", "1.#QNAN", "-1.#IND" }))
  end)

  it("are text where most have a spreadsheet's apostrophe", function()
    assert.same({ "=1+1", "-5", "007" }, (read_cells { "'=1+1", "'-5", "007" }))
  end)

  it("take names that spaces part over rows with tabs", function()
    reads_as("time signal\n1\t2\n2\t3\n", { { 1, 2 }, { 2, 3 } }, { "time", "signal" })
  end)

  it("are NaN where they are missing", function()
    near.identical({ 1, NAN, NAN, NAN, NAN, NAN, NAN },
      (read_cells { "1", "", "NA", "#N/A", "nan", "n/a", "-" }))
    near.identical({ 1, NAN, NAN }, (read_cells({ "1", "-999.0", "lost" }, { missing = { -999, "lost" } })))
    reads_as("x,y\n#N/A,1\n2,\nNA,NA\n", { { NAN, 2, NAN }, { 1, NAN, NAN } })
    reads_as("x,y\n" .. ("1,\n"):rep(2) .. "1,5\n", { { 1, 1, 1 }, { NAN, NAN, 5 } })
  end)

  it("leave 1,234 to the user unless the file settles it", function()
    refuses(column_file { "7", "1,234" }, { "line 3, column 2 (v)", 'decimal = ","', 'decimal = "."' })
    refuses(column_file { "7.5", "1,234" }, { "line 3", "ambiguous" })
    refuses(column_file { "7,5", "1.234" }, { "line 3", "ambiguous" })
    refuses("x;y\n1;987\n2;1.234\n", { "line 3", "ambiguous" })
    refuses("x;y\n1,5;1.234\n", { "line 2", "ambiguous" })
    near.identical({ 1.234 }, (read_cells({ "1,234" }, { decimal = "," })))
    near.identical({ 1234 }, (read_cells({ "1,234" }, { decimal = "." })))
    near.identical({ 1.234 }, (read_cells { "1.234" }))
    reads_as("x;y\n1,5;1,234\n", { { 1.5 }, { 1.234 } })
  end)

  it("follow evidence of the decimal mark on the last line", function()
    for last, expected in pairs { ["0,5"] = 1.234, ["1,234,567"] = 1234, ["1,234.5"] = 1234 } do
      assert.equal(expected, support.read("x;y\n" .. ("1;1,234\n"):rep(3000) .. "1;" .. last).y[1])
    end
    local values, info = read_cells { "1.234", "2.345,5" }
    near.identical({ 1234, 2345.5 }, values)
    assert.equal(",", info.decimal)
  end)

  it("may not mix decimal marks in a column", function()
    refuses(column_file { "1.5", "2,5" }, { "line 3, column 2 (v)", "line 2" })
    refuses(column_file { "1.5", "2.5" }, { "line 2", "decimal mark" }, { decimal = "," })
  end)
end)

describe("read_table's dates", function()
  -- 2024-02-29 is 54 years, 13 of them leap years, and 59 days after the epoch.
  local DAY = 54 * 365 + 13 + 59

  it("are read in the common spellings", function()
    for _, cell in ipairs {
      "2024-02-29", "2024/2/29", "2024.02.29", "29.02.2024", "29/02/2024", "2/29/2024", "2/29/24",
      "29-Feb-24", "29 February 2024",
      "Feb 29, 2024", "Thursday, February 29th, 2024", "2024-02-29T00:00:00Z",
    } do
      local values, info = read_cells { cell }
      assert.same({ DAY, "date" }, { values[1], info.types[2] }, cell)
    end
    near.identical({ 0, -1, -25508, DAY - 28, DAY - 28 },
      (read_cells { "1970-01-01", "1969-12-31", "1900-03-01", "2024-02", "Feb 2024" }))
  end)

  it("carry their time of day, in UTC", function()
    for _, cell in ipairs {
      "2024-02-29 18:00", "2024-02-29T18:00:00.000", "2024-02-29T20:30:00+02:30", "2/29/2024 6:00:00 PM",
      "Thu, 29 Feb 2024 13:00:00 -0500", "20240229T180000Z", "29.02.2024, 18:00",
    } do
      assert.equal(DAY + 0.75, read_cells({ cell })[1], cell)
    end
    near.identical({ 0.25, 0, 0.5, 1.5, 90.5 / 86400 },
      (read_cells { "6:00", "12:00 AM", "12:00:00 pm", "36:00:00", "01:30.5" }))
  end)

  it("keep their time in a table of spaces, unless the header parts them", function()
    local rows = "2024-02-29 06:00:00 1.5\n2024-02-29 18:00:00 2.5\n"
    reads_as("when v\n" .. rows, { { DAY + 0.25, DAY + 0.75 }, { 1.5, 2.5 } }, { "when", "v" })
    reads_as("date time v\n" .. rows, { { DAY, DAY }, { 0.25, 0.75 }, { 1.5, 2.5 } })
  end)

  it("leave the order of day and month to the user unless the file settles it", function()
    refuses(column_file { "01/01/2024", "01/03/2024" }, { "line 3, column 2 (v)", 'date_order = "dmy"' })
    refuses(column_file { "24-03-01" }, { 'date_order = "ymd"' })
    assert.equal(DAY + 1, read_cells({ "01/03/2024" }, { date_order = "dmy" })[1])
    assert.equal(DAY + 1, read_cells({ "03/01/2024" }, { date_order = "mdy" })[1])
    assert.equal(DAY + 1, read_cells({ "24-03-01" }, { date_order = "ymd" })[1])
    refuses(column_file { "01.03.2024" }, { 'date_order = "dmy"' })
    assert.equal(DAY + 1, read_cells({ "01.03.2024", "13.03.2024" })[1])
    local columns, info = support.read("d,v\n" .. ("03/01/2024,1\n"):rep(3000) .. "03/13/2024,1\n")
    assert.same({ DAY + 1, "mdy" }, { columns.d[1], info.date_order })
  end)

    it("warn of a clock that passes midnight, and count on when told", function()
    local cells = { "18:00", "", "00:00", "06:00", "21:00", "03:00" }
    assert.matches("next_day = true", select(2, read_cells(cells)).warnings[1])
    near.identical({ 0.75, NAN, 1, 1.25, 1.875, 2.125 }, (read_cells(cells, { next_day = true })))
    assert.same({}, select(2, read_cells { "23:00", "07:00", "06:00" }).warnings)
  end)

  it("must exist, and keep to one order", function()
    refuses(column_file { "2023-02-28", "2023-02-29", "2023-03-01" }, { "line 3", "not a date" })
    refuses(column_file { "13/01/2024", "01/13/2024" }, { "line 3", "line 2", "order" })
  end)
end)

describe("read_table's decoding", function()
  local TEXT = "t,T (\u{B0}C)\n1,\u{2013}2.5\n2,3\n"

  local function wide(format, mark)
    return ((mark .. TEXT):gsub(utf8.charpattern, function(c) return format:pack(utf8.codepoint(c)) end))
  end

  local encoded = {
    { "UTF-8", TEXT }, { "UTF-8", "\u{FEFF}" .. TEXT },
    { "UTF-8", (TEXT:gsub("\n", "\r\n")) }, { "UTF-8", (TEXT:gsub("\n", "\r")) },
    { "UTF-8", (TEXT:gsub("\n", "\r\r\n")) }, { "UTF-8", TEXT .. "\26" }, { "UTF-8", TEXT .. "\0\0\0" },
    { "UTF-16LE", wide("<I2", "\u{FEFF}") }, { "UTF-16BE", wide(">I2", "\u{FEFF}") },
    { "UTF-16LE", wide("<I2", "") }, { "UTF-16BE", wide(">I2", "") }, { "UTF-32LE", wide("<I4", "\u{FEFF}") },
    { "Windows-1252", "t,T (\xB0C)\n1,\x962.5\n2,3\n" },
  }

  it("gives the same table for every encoding and line ending", function()
    for _, case in ipairs(encoded) do
      local info = reads_as(case[2], { { 1, 2 }, { -2.5, 3 } }, { "t", "T (\u{B0}C)" })
      assert.same({ case[1], 0, 0 }, { info.encoding, #info.skipped, #info.warnings })
    end
  end)

  it("doubts Windows-1252 for text that is not Western, and takes another encoding", function()
    local text = "\xE2\xE5\xF1,y\n1,2\n"
    assert.matches("encoding = ", select(2, support.read(text)).warnings[1])
    reads_as(text, { { 1 }, { 2 } }, { "\u{432}\u{435}\u{441}", "y" }, { encoding = "CP1251" })
    refuses(text, { "line 1", "not UTF-8" }, { encoding = "UTF-8" })
    refuses(text, { "no-such", "unknown" }, { encoding = "no-such" })
  end)

  it("keeps the last letter in an encoding whose accents follow their letters", function()
    reads_as("x,city\n1,Hue\n2,Vinh", { { 1, 2 }, { "Hue", "Vinh" } }, nil, { encoding = "CP1258" })
  end)

  it("repeats a cell in its advice only if that is harmless to paste", function()
    local function with(cell) return 'x,y\n1,2\n2,4\n3,"' .. cell:gsub('"', '""') .. '"\n4,8\n' end
    refuses(with "n.b.", { 'missing = "n.b."' })
    for _, cell in ipairs { 'six" wide', "a\\b\\", '"..os.exit().."', "`ls`", ("long"):rep(11), "a\tb" } do
      assert.not_matches("missing = ", select(2, pcall(support.read, with(cell))))
      near.identical({ 2, 4, NAN, 8 }, refuses(with(cell), { "line 4" }).y)
      reads_as(with(cell), { { 1, 2, 3, 4 }, { 2, 4, NAN, 8 } }, nil, { missing = cell })
    end
  end)

  it("names a file that is not a text table", function()
    refuses("PK\3\4....", { "workbook" })
    for name, start in pairs { gzip = "\31\139", bzip2 = "BZh9", xz = "\2537zXZ\0",
      zstd = "\40\181\47\253" } do
      refuses(start .. "\129\0\1", { "compressed with " .. name })
    end
    refuses("\129\0\1\141", { "not a text file" })
    refuses("x,y\129\n1,2\n", { "not Windows-1252" })
    refuses("x,y\n1,2\n3,\0004\n", { "line 3", "zero byte" })
  end)
end)

describe("read_table's call", function()
  it("refuses tables beyond its limits", function()
    assert.equal(100000, #support.read(("1,"):rep(100000)))
    refuses(("1,"):rep(100001), { "line 1", "100000 columns" })
    refuses("x\n" .. ("1"):rep((16 << 20) + 1), { "line 2", "16 MiB" })
  end)

    it("names a stream that does not end", function()
    -- AddressSanitizer cannot start under a limit.
    if files.read(process.build .. "/obj/flags"):find "sanitize=%S*address" then return end
    local run = process.run({ "sh", "-c", [[ulimit -v 1000000; yes 1,2 | "$0" -e 'optim.read_table "-"']],
      process.build .. "/optlua" }, { environment = { OPENBLAS_NUM_THREADS = "1" } })
    assert.matches("standard input: it has not ended", run.stderr)
  end)

  it("names a wrong argument or option", function()
    assert.error_matches(function() optim.read_table() end, "read_table: argument 'path'")
    assert.error_matches(function() optim.read_table "no/such.csv" end, "no/such.csv: cannot open")
    assert.error_matches(function() optim.read_table "spec" end, "spec: cannot read")
    refuses("1,2\n", { "delimeter", "'delimiter'" }, { delimeter = "," })
    refuses("1,2\n", { "no column z" }, { text = "z" })
    for name, value in pairs {
      delimiter = "ab", decimal = ";", header = 0, skip = -1, last_line = 0, missing = { {} }, text = 0.5,
      comment = "1", encoding = "", fill = 1, units = "s", invalid = "ignore", date_order = "ydm",
    } do
      refuses("1,2\n", { "'" .. name .. "'" }, { [name] = value })
    end
  end)
end)
