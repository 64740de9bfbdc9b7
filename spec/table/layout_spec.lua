local optim = require "optim"
local data = require "spec.support.data"
local files = require "spec.support.files"
local near = require "spec.support.near"
local support = require "spec.table.support"

local reads_as, refuses = support.reads_as, support.refuses
local NAN = 0 / 0
local XY = { { 1, 2, 3 }, { 0.5, -1.25, 30 } }
local ROWS = "1,0.5\n2,-1.25\n3,30\n"
local SPACED = " 1    0.5\n 2  -1.25\n 3     30\n"

describe("read_table's layout", function()
  local same_table = {
    commas = "x,y\n" .. ROWS,
    semicolons = "x;y\n1;0.5\n2;-1.25\n3;30\n",
    tabs = "x\ty\n1\t0.5\n2\t-1.25\n3\t30\n",
    ["tabs that align"] = "x\t\ty\n1\t\t0.5\n2\t-1.25\n3\t\t\t30\n",
    ["aligned spaces"] = " x      y\n" .. SPACED,
    ["spaces after commas"] = "x, y\n1, 0.5\n2, -1.25\n3, 30\n",
    ["a Markdown table"] = "| x | y |\n|---|---|\n| 1 | 0.5 |\n| 2 | -1.25 |\n| 3 | 30 |\n",
    ["decimal commas and semicolons"] = "x;y\n1;0,5\n2;-1,25\n3;30\n",
    ["decimal commas and spaces"] = "x y\n1,0 0,5\n2,0 -1,25\n3,0 30,0\n",
    ["decimal commas in quotes"] = 'x,y\n1,"0,5"\n2,"-1,25"\n3,30\n',
    quotes = '"x","y"\n"1","0.5"\n"2"," -1.25 "\n"3","30"\n',
    ["no last line break"] = "x,y\n" .. ROWS:sub(1, -2),
    ["Excel's sep= line"] = "sep=;\nx;y\n1;0.5\n2;-1.25\n3;30\n",
    ["trailing separators"] = "x,y,\n1,0.5,\n2,-1.25,,\n3,30\n",
    ["trailing separators on the rows alone"] = "x,y\n1,0.5,\n2,-1.25,\n3,30,\n",
    ["a sheet's empty margins"] = ",,,\n,Run 4,,\n,x,y,\n,1,0.5,\n,2,-1.25,\n,3,30,\n,,,\n,by Ann,,\n",
    ["blank rows"] = "\nx,y\n\n1,0.5\n,\n2,-1.25\n  \n3,30\n\n\n",
    ["titles and notes"] = "Run 4, bench 2\nGain,10\n\nx,y\n" .. ROWS .. "Source: lab, 2024\n3 points\n",
    ["more settings than rows"] = ("Gain,10\nMode,fast\nOffset,0.5\n"):rep(9) .. "x,y\n" .. ROWS,
    ["a title of as many words as columns"] = "Cooling curve\nx y\n" .. SPACED .. "\nMeasured 2024\n",
    ["a summary below"] = "x,y\n" .. ROWS .. "Mean,9.75\nTotal,29.25\n",
    ["a commented header"] = "# peak data\n#------\n#  x    y\n" .. SPACED,
    ["a commented header below a title"] = "Weekly report\n#  x           y\n" .. SPACED,
    ["a commented header with commas"] = "# x, y\n" .. SPACED,
    ["a commented header with spaces"] = "# x y\n" .. ROWS,
    ["a commented header and units"] = "% x y\n% s mV\n" .. SPACED,
    ["a comment below the header"] = "x y\n# warmed up\n" .. SPACED,
    ["comments among the rows"] = "x,y\n1,0.5 # first\n# 9,9\n2,-1.25\n// pause\n3,30\n",
    ["a labelled header"] = "Data:  x   y\n" .. SPACED,
    ["a rule below the header"] = "x   y\n--- -----\n" .. SPACED,
    ["a row of units"] = "x,y\ns,mV\n" .. ROWS,
    ["units in brackets"] = "x y\n[s] (widgets)\n" .. SPACED,
    ["units that are dashes"] = "x,y\n,-\n" .. ROWS,
    ["an unknown unit beside none"] = "x,y\n,furlongs\n" .. ROWS,
    ["a unit that is 1"] = "x,y\ns,1\n" .. ROWS,
    ["a logger's four heading lines"] = '"TOA5","site","CR1000"\n"x","y"\n"s","mV"\n"Smp","Avg"\n' .. ROWS,
  }
  for name, text in pairs(same_table) do
    it("reads " .. name, function() reads_as(text, XY, { "x", "y" }) end)
  end

  it("names the columns of a file without a header", function()
    for _, text in ipairs { ROWS, SPACED, "A title of some length\n" .. SPACED, "Run 4,,\n" .. ROWS } do
      assert.is_nil(reads_as(text, XY, { "column1", "column2" }).header_line)
    end
    reads_as(("Gain 10\n"):rep(5) .. "\n" .. SPACED, XY)
    reads_as("0,1\n0.5,1.6\n", { { 0, 0.5 }, { 1, 1.6 } })
  end)

  it("keeps names of several words together", function()
    reads_as("Time (s) Signal (mV)\n" .. SPACED, XY, { "Time (s)", "Signal (mV)" })
    reads_as("Run time   Sensor 2\n" .. SPACED, XY, { "Run time", "Sensor 2" })
    reads_as("Zeit, s;Weg, m\n1;0,5\n2;-1,25\n3;30\n", XY, { "Zeit, s", "Weg, m" })
    reads_as("%RH,#\n" .. ROWS, XY, { "%RH", "#" })
    reads_as("#,y\n" .. ROWS, XY, { "column1", "y" })
  end)

  it("reads text columns", function()
    reads_as('id,note\n1,"a, ""b"""\n2,"two\nlines"\n3,NA\n4,\n5,6" disk #2\n',
      { { 1, 2, 3, 4, 5 }, { 'a, "b"', "two\nlines", "NA", "", '6" disk #2' } })
    reads_as("city       n\nNew York   8\nParis      2\nSan Jose   1\n",
      { { "New York", "Paris", "San Jose" }, { 8, 2, 1 } }, { "city", "n" })
    reads_as("a,b\nx,y\nz,w\n", { { "x", "z" }, { "y", "w" } }, { "a", "b" })
    reads_as("x,y,note\n1,2\n3,4,odd\n5,6\n", { { 1, 3, 5 }, { 2, 4, 6 }, { "", "odd", "" } })
    reads_as("id,v\n007,1\n012,2\n", { { "007", "012" }, { 1, 2 } }, nil, { text = "id" })
  end)

  it("is not misled by settings, labels or titles about the delimiter", function()
    reads_as("Gain = 1.5\n1 2 3\n4 5 6\n", { { 1, 4 }, { 2, 5 }, { 3, 6 } })
    reads_as("1,5 Rome 9,25\n2,5 Oslo 8,5\n", { { 1.5, 2.5 }, { "Rome", "Oslo" }, { 9.25, 8.5 } })
    reads_as("# by Ann\n\t1\t2\n3\t\t4\n5\t6\t\n", { { NAN, 3, 5 }, { 1, NAN, 6 }, { 2, 4, NAN } })
    reads_as("Counts from the second run\n1,2\n3,4\n", { { 1, 3 }, { 2, 4 } })
    reads_as("a" .. (" "):rep(1 << 20) .. "#b\nx,y\n" .. ROWS, XY)
  end)

  it("keeps rows that have a label and no values", function()
    reads_as("k,v\na,\nb,2\nc,\n\nd,4\ne,\nSource: survey, 2019\n",
      { { "a", "b", "c", "d", "e" }, { NAN, 2, NAN, 4, NAN } }, { "k", "v" })
  end)

  it("reads R's header, which leaves out the row labels", function()
    reads_as('"x" "y"\n"a" 1 2\n"b" 3 4\n', { { "a", "b" }, { 1, 3 }, { 2, 4 } }, { "column1", "x", "y" })
  end)

  it("places the cells of a short aligned row by their position", function()
    reads_as("  a    b    c\n1.0  2.0  3.0\n4.0       6.0\n     8.0  9.0\n1.5  2.5  3.5\n",
      { { 1, 4, NAN, 1.5 }, { 2, NAN, 8, 2.5 }, { 3, 6, 9, 3.5 } }, { "a", "b", "c" })
  end)

  it("reads a single column", function()
    reads_as("v\n1.5\nNA\n3\n", { { 1.5, NAN, 3 } }, { "v" })
    reads_as("v\n1,5\n2,25\n", { { 1.5, 2.25 } }, { "v" })
    reads_as("when\n1970-01-02 12:00\n1970-01-03 06:00\n", { { 1.5, 2.25 } }, { "when" })
    reads_as("1,05\n2,25\n", { { 1.05, 2.25 } }, nil, { decimal = "," })
    reads_as("1,05\n2,25\n", { { 1, 2 }, { 5, 25 } }, nil, { delimiter = "," })
  end)

  it("gives a repeated name to its first column", function()
    local columns, info = support.read "x,y,x,x_3\n1,2,3,4\n"
    assert.same({ "x", "y", "x_3", "x_3_4" }, info.names)
    assert.equal(1, columns.x[1])
    assert.matches("Column 3", info.warnings[1])
  end)

  it("lists every line that is not a row", function()
    local _, info = support.read "Title\n\nx,y\ns,V\n1,2 # ok\n# pause\n3,4\n-----\nThe end\n"
    local listed = {}
    for i, entry in ipairs(info.skipped) do listed[i] = { entry.line, entry.reason, entry.text } end
    assert.same({
      { 1, "title", "Title" }, { 2, "blank", "" }, { 4, "units", "s,V" }, { 5, "comment", "# ok" },
      { 6, "comment", "# pause" }, { 8, "rule", "-----" }, { 9, "note", "The end" },
    }, listed)
    assert.same({ 2, 3, 5, 7, ",", { "s", "V" } },
      { info.rows, info.header_line, info.first_line, info.last_line, info.delimiter, info.units })
  end)

  it("takes a last row that adds up for a total, and doubts one that does not", function()
    local info = reads_as("k,v\na,1\nb,2\nTotal,3\nMean,1.5\n", { { "a", "b" }, { 1, 2 } })
    assert.equal("Total,3", info.skipped[1].text)
    info = reads_as("k,v\na,1\nb,2\nTotal,7\n", { { "a", "b", "Total" }, { 1, 2, 7 } })
    assert.matches("last_line = 3", info.warnings[1])
  end)

  it("reads the public data files without options", function()
    local _, info = optim.read_table(data.path "melbourne-min-temperature.csv")
    assert.same({ 3650, { "date", "number" } }, { info.rows, info.types })
    _, info = optim.read_table(data.path "us-cities.csv")
    assert.same({ 1000, { "text", "text", "number", "number", "number" } }, { info.rows, info.types })
    _, info = optim.read_table(data.path "peak.dat")
    assert.same({ 401, { "t", "y" } }, { info.rows, info.names })
    local paths = files.lines_of("ls " .. files.quote(data.directory) .. "/nist/*.dat")
    assert.equal(27, #paths)
    for _, path in ipairs(paths) do
      _, info = optim.read_table(path)
      local rows = tonumber(files.read(path):match "Number of Observations:%s*(%d+)")
      assert.same({ rows, 61, "y" }, { info.rows, info.first_line, info.names[1] })
    end
  end)
end)

describe("read_table on a damaged table", function()
  it("never takes a bad cell in any row for a title or a note", function()
    for _, delimiter in ipairs { ",", ";", "\t", "  " } do
      for _, header in ipairs { 0, 1 } do
        for _, bad in ipairs { "oops", "1.2.3", "#DIV/0!", "<0.1" } do
          for place = 0, 7 do
            local row, column = place // 2 + 1, place % 2 + 1
            local lines = { header == 1 and "x" .. delimiter .. "y" or nil }
            for i = 1, 4 do
              local cells = { i .. ".5", i .. ".25" }
              if i == row then cells[column] = bad end
              lines[#lines + 1] = table.concat(cells, delimiter)
            end
            refuses(table.concat(lines, "\n"), { ("line %d, column %d"):format(row + header, column), bad })
          end
        end
      end
    end
  end)

  it("objects to a row in which every cell failed, and to a word in a single column", function()
    refuses("x,y\nERR,ERR\n" .. ROWS, { "line 2, column 1 (x)" })
    refuses("x,y\n" .. ROWS .. "#REF!,#REF!\n", { "line 5, column 1 (x)", "last_line = 4" })
    refuses("v\n1\n2\noops\n", { "line 4, column 1 (v)" })
    refuses("\u{FF11}\u{FF12}\n1\n2\n", { "line 1, column 1" })
    refuses("v\n1.2.3\n1\n2\n", { "line 2, column 1 (v)" })
  end)

  it("objects to a bad cell that is a row's only value", function()
    refuses("k,v\nb,1\nc,2\nd,oops\n", { "line 4, column 2 (v)" })
    refuses("x,y\n" .. ROWS .. ",oops\n", { "line 5, column 2 (y)" })
    for _, top in ipairs { "k,v\na,oops\nb,", "k v\na oops\nb ", "x,y\nNA,oops\n2,", "v\noops\n" } do
      local text = top .. "1\n"
      assert.matches("pass header = 1", select(2, support.read(text)).warnings[1])
      refuses(text, { "line 2, column", "oops" }, { header = 1 })
    end
    assert.matches("Line 6", select(2, support.read("x,y\n" .. ROWS .. "\noops,4\n")).warnings[1])
  end)

  it("keeps the damaged first row of a table of labels, across a blank line", function()
    refuses("# k a b\nRome 1 12x4\n\nOslo 2 3\nLima 4 5\n", { "line 2, column 3 (b)" })
  end)

  it("does not take names for units under a row of groups", function()
    local _, info = support.read "When,Values,\ndate,count,error\n2024-01-15,20,2\n2024-01-16,30,3\n"
    assert.same({ "date", "count", "error" }, info.names)
  end)

  it("objects to a first row whose numbers run together or carry units", function()
    refuses(" 1.0-2.0\n" .. SPACED, { "line 1" })
    refuses("1.5mV,2.5mA\n" .. ROWS, { "line 1, column 1" })
  end)

  it("settles a bad cell with each option that the error names", function()
    local text = "x,y\n1,2\n3,oops\n5,6\n"
    refuses(text, { 'missing = "oops"', 'invalid = "missing"', "text = 2" })
    reads_as(text, { { 1, 3, 5 }, { 2, NAN, 6 } }, nil, { missing = "oops" })
    reads_as(text, { { 1, 3, 5 }, { "2", "oops", "6" } }, nil, { text = 2 })
    local info = reads_as(text, { { 1, 3, 5 }, { 2, NAN, 6 } }, nil, { invalid = "missing" })
    assert.same({ { line = 3, reason = "cell", text = "oops" } }, info.skipped)
    info = reads_as(text, { { 1, 5 }, { 2, 6 } }, nil, { invalid = "skip" })
    assert.same({ { line = 3, reason = "invalid", text = "3,oops" } }, info.skipped)
  end)

  it("finds a bad cell far beyond the lines that gave the layout", function()
    refuses("x,y\n" .. ROWS:rep(1000) .. "4,5O\n" .. ROWS, { "line 3002, column 2 (y)" })
  end)

  it("objects to ragged rows", function()
    refuses("x,y\n1\n" .. ROWS, { "line 2", "1 cell", "fill = true" })
    refuses("x,y\n" .. ROWS .. "4", { "line 5", "fill = true", "last_line = 4" })
    refuses("x,y\n" .. ROWS .. "4,1,5\n", { "line 5", "3 cells" })
    refuses("x,y\n" .. ROWS .. "4;5\n", { "line 5" })
    refuses("x y\n" .. SPACED .. " 4\n", { "line 5" })
    refuses("k,v\na,1\nb,2\nParis, TX,3\n", { "line 4" })

    reads_as("x,y\n1,2\n3\n5,6\n", { { 1, 3, 5 }, { 2, NAN, 6 } }, nil, { fill = true })
  end)

    it("objects to a last row that was cut short, but not to one that leaves out cells", function()
    refuses("x,y,z\n1,2,3\n4,5,6\n7,8", { "line 4", "pass last_line = 3" })
    reads_as("x,y,z\n1,2,3\n4,5,6\n7,8\n", { { 1, 4, 7 }, { 2, 5, 8 }, { 3, 6, NAN } })
  end)

  it("widens a table without a header for a last column that starts late", function()
    for _, early in ipairs { 4, 2500 } do
      local columns, info = refuses(("1 2.5\n"):rep(early) .. "2 3.5 7\n3 4.5 8\n4 5.5\n",
        { "pass fill = true" })
      assert.equal(early + 3, info.rows)
      near.identical({ NAN, 7, 8, NAN }, columns[3]:slice(early, early + 3))
    end
  end)

  it("advises first what keeps the rows as they are", function()
    for _, top in ipairs { "3,2,1\n", "nm,10\n", "7,8\nBegin\n", "1,2,3\n4,5,6\nx,y\n" } do
      near.identical(XY, { table.unpack((refuses(top .. ROWS, { "pass " }))) }, top)
    end
    for _, bottom in ipairs { "4", "slope,2\n", "\nx,y\n7,8\n" } do
      near.identical(XY, { table.unpack((refuses("x,y\n" .. ROWS .. bottom, { "pass " }))) }, bottom)
    end
    near.identical({ NAN, 2, NAN }, refuses("x,y\n1,ERR\n2,2\n3,OVER\n", { "line 2" }).y)
  end)

  it("names a preamble that is longer than the part that it searches", function()
    for _, line in ipairs { "Some remark\n", "gain: 10\n", "gain,10\n" } do
      local columns = refuses(line:rep(2500) .. "x,y\n" .. ROWS, { "line 2502", "only up to line 2000" })
      near.identical(XY, { columns.x, columns.y })
    end
  end)

  it("can leave the faults of each column to the caller", function()
    local info = reads_as("a;b;c\n1;2;1,234\n3;oops;5\n6;7;8\n",
      { { 1, 3, 6 }, { NAN, NAN, NAN }, { NAN, NAN, NAN } },
      nil, { invalid = "defer" })
    assert.is_nil(info.errors[1])
    assert.matches("line 3, column 2", info.errors[2])
    assert.matches("ambiguous", info.errors[3])
  end)

  it("objects to decimal commas that split their cells", function()
    refuses("x,y\n1,5,2,5\n2,5,3,5\n", { "line 1", "2 names", "4 columns" })
  end)

  it("objects to two tables, and reads either when told", function()
    for _, second in ipairs { "x,y\n7,8\n", "\nRun 2\n7,8.5\n", "\na,b,c\n7,8,9\n", "a;b\n7;8\n8;9\n" } do
      local text = "x,y\n" .. ROWS .. second
      refuses(text, { "last_line = ", "skip = " })
      reads_as(text, XY, { "x", "y" }, { last_line = 4 })
      assert.equal(7, support.read(text, { skip = 4 })[1][1])
    end
    refuses("a,b,c\n7,8,9\n8,9,1\n\nx,y\n" .. ROWS, { "last_line = 3", "skip = 4" })
    refuses("x,y\n7,8\nrestart\n" .. ROWS, { "line 4", 'invalid = "skip"' })
    refuses("# x y\n" .. SPACED .. "# x y\n" .. SPACED, { "line 5", "last_line = 4" })
    assert.matches("last_line = 3", select(2, support.read(SPACED .. "\n\n" .. SPACED)).warnings[1])
  end)

  it("asks whether a line of numbers is the header", function()
    refuses("nm,10,20\n1,2,3\n4,5,6\n", { "line 1", "header = 1" })
    reads_as("Title\nnm,10,20\n1,2,3\n", { { 1 }, { 2 }, { 3 } }, { "nm", "10", "20" }, { header = 2 })
    refuses("land,2019,2020\nFR,1.5,2\nDE,3,4\n", { "line 1", "header = true" })
    refuses("0,1,2\n0.5,1.5,2.5\n0.1,0.2,0.3\n", { "line 1", "header = true" })
    reads_as("0,1,2\n0.5,1.5,2.5\n", { { 0.5 }, { 1.5 }, { 2.5 } }, { "0", "1", "2" }, { header = true })
    reads_as("0,1,2\n0.5,1.5,2.5\n", { { 0, 0.5 }, { 1, 1.5 }, { 2, 2.5 } }, nil, { header = false })
    reads_as('"10","20"\n1,2\n3,4\n', { { 1, 3 }, { 2, 4 } }, { "10", "20" })
  end)

  it("asks whether a label that starts with # is a comment", function()
    local text = "k,v\n#1,5\na,1\nb,2\n"
    refuses(text, { "line 2", "comment = false" })
    reads_as(text, { { "#1", "a", "b" }, { 5, 1, 2 } }, nil, { comment = false })
    reads_as(text, { { "a", "b" }, { 1, 2 } }, nil, { comment = "#" })
  end)

  it("warns of numbers that became text and of quotes that swallow rows", function()
    assert.matches("12%%", select(2, support.read "x,y\n1,12%\n2,15%\n").warnings[1])
    assert.matches("line 3 to line 4", select(2, support.read 'x,k\n1,a\n2,"\n3,"\n4,b\n').warnings[1])
  end)

  it("says when there is nothing to read", function()
    refuses("", { "no rows" })
    refuses("# x y\n\n", { "no rows", "comments" })
    refuses("x,y\n", { "line 1", "no rows" })
  end)
end)
