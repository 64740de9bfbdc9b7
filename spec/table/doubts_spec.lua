local near = require "spec.support.near"
local support = require "spec.table.support"

local doubts = support.doubts
local NAN = 0 / 0

local function surely(text, expected, names, options)
  assert.same({}, support.reads_as(text, expected, names, options).warnings, text)
end

describe("read_table on lines such as 1,5", function()
  it("warns where a space follows only every other comma", function()
    local info = support.reads_as("0,5, 10,25\n1,5, 11,75\n", { { 0, 1 }, { 5, 5 }, { 10, 11 }, { 25, 75 } })
    support.assert_mentions(info.warnings[1], { "decimal commas" })
    surely("0, 5, 10, 25\n1, 5, 11, 75\n", { { 0, 1 }, { 5, 5 }, { 10, 11 }, { 25, 75 } })
  end)

  it("reads one column where two are ruled out", function()
    surely("1,05\n2,25\n", { { 1.05, 2.25 } })
    surely("1,5\n2\n3,75\n", { { 1.5, 2, 3.75 } })
    surely("1,5\n#NV\n3,75\n", { { 1.5, NAN, 3.75 } })
    surely("-0,5\n2,25\n", { { -0.5, 2.25 } })
    surely("1,25E+01\n2,50E+01\n", { { 12.5, 25 } })
    surely("1 234,5\n987,5\n", { { 1234.5, 987.5 } })
    surely("Batch: 3, dried\nmass\n1,5\n2,25\n", { { 1.5, 2.25 } }, { "mass" })
    surely("12\n1,375\n7\n", { { 12, 1375, 7 } }, nil, { decimal = "." })
  end)

  it("reads two columns where one is ruled out", function()
    surely("1,5\n2,-25\n", { { 1, 2 }, { 5, -25 } })
    surely("1, 5\n2, 25\n", { { 1, 2 }, { 5, 25 } })
    surely("1,5\n2,20\n", { { 1, 2 }, { 5, 20 } })
    surely("4,5\n2,2.5\n", { { 4, 2 }, { 5, 2.5 } })
    surely("n,k\n1,05\n2,25\n", { { 1, 2 }, { 5, 25 } })
    surely("n, k\n1,5\n2,25\n", { { 1, 2 }, { 5, 25 } })
    surely("1,3\n2,1\n3,4\n4,1\n5,5\n6,9\n7,2\n8,6\n",
      { { 1, 2, 3, 4, 5, 6, 7, 8 }, { 3, 1, 4, 1, 5, 9, 2, 6 } })
    surely("1,5\n2\n3,7\n", { { 1, 2, 3 }, { 5, NAN, 7 } }, nil, { fill = true })
  end)

  it("names the other reading where both fit", function()
    local text = "1,5\n2,25\n3,75\n4,5\n"
    support.reads_as(text, { { 1, 2, 3, 4 }, { 5, 25, 75, 5 } })
    for _, top in ipairs { "", "Mass, g\n", "Balance: B2, serial 44\n" } do
      near.identical({ { 1.5, 2.25, 3.75, 4.5 } }, (doubts(top .. text, 'pass decimal = ","')))
    end
    near.identical({ { 1.234, 2.345 } }, (doubts("1,234\n2,345\n", "two columns")))
    near.identical({ { 1, 2 }, { 5, 20 } }, (doubts("XYDATA\n1,5\n2,20\n", "one number")))
    support.reads_as("Mass in g\n" .. text, { { 1.5, 2.25, 3.75, 4.5 } })
    assert.matches('pass delimiter = ","', select(2, support.read(text .. "5\n")).warnings[1])
  end)
end)

describe("read_table on words above the rows", function()
  local SPACES, ALIGNED, COLUMNS = "1 0.5\n2 1.5\n", "   1   0.5\n   2   1.5\n", { { 1, 2 }, { 0.5, 1.5 } }

  it("takes a sentence for a title, and says so", function()
    for _, title in ipairs { "# Cooling curve\n", "Cooling curve\n\n" } do
      support.reads_as(title .. SPACES, COLUMNS, { "column1", "column2" })
      assert.same({ "Cooling", "curve" }, select(2, doubts(title .. SPACES, "header = 1")).names)
    end
    support.reads_as("# made by v1.2\n1 2 3\n", { { 1 }, { 2 }, { 3 } }, { "column1", "column2", "column3" })
  end)

  it("keeps a sentence that `write_table` may have written as the names, and says so", function()
    support.reads_as("Cooling curve\n" .. SPACES, COLUMNS, { "Cooling", "curve" })
    assert.is_nil(select(2, doubts("Cooling curve\n" .. SPACES, "header = false")).header_line)
  end)

  it("doubts plain words that are not set as the rows are", function()
    for _, text in ipairs { "Cooling Curve\n" .. ALIGNED, "# dry run\n1,0.5\n", "Cooling curve\n1.5\n" } do
      assert.is_nil(select(2, doubts(text, "header = false")).header_line)
    end
  end)

  it("trusts symbols, quantities, and words that are set as the rows are", function()
    for _, header in ipairs { "x y", "Time signal", "# time energy", "U/V phase", "girth  volume" } do
      assert.equal(1, select(2, support.read(header .. "\n" .. ALIGNED)).header_line)
      surely(header .. "\n" .. ALIGNED, COLUMNS)
    end
    surely("girth volume\n" .. SPACES, COLUMNS, { "girth", "volume" })
    surely("Elapsed time\n1.5\n", { { 1.5 } }, { "Elapsed time" })
    surely('"Dry\nmatter"\n1.5\n', { { 1.5 } }, { "Dry\nmatter" })
    surely("Gain,10\n1.5\n", { { 1.5 } }, { "column1" })
  end)
end)

describe("read_table on a row that is unlike the others", function()
  local ROWS = "0.5,1.5\n1.5,2.5\n2.5,4.5\n"

  it("doubts numbers for the columns, a count of the rows, and a setting", function()
    for _, top in ipairs { "0,1\n", "3,2\n" } do
      near.identical({ { 0.5, 1.5, 2.5 }, { 1.5, 2.5, 4.5 } }, (doubts(top .. ROWS, "Line 1")))
    end
    assert.equal(2, select(2, doubts("Gain 10\nOslo 1.5\nRome 2.5\n", "Line 1")).rows)
    surely("0,0\n" .. ROWS, { { 0, 0.5, 1.5, 2.5 }, { 0, 1.5, 2.5, 4.5 } })
  end)

  it("doubts a labelled last row that is set apart", function()
    for _, note in ipairs { "\nBatch,2024\n", "Checked by Ann, 2024\n" } do
      assert.equal(2, select(2, doubts("k,v\na,1.5\nb,2.5\n" .. note, "last_line")).rows)
    end
  end)

  it("keeps or doubts the empty cell of a single column", function()
    surely('v\n1.5\n""\n2.5\n', { { 1.5, NAN, 2.5 } })
    surely('Weekly report\n""\nv\n""\n2.5\n""\n', { { NAN, 2.5 } }, { "v" })
    near.identical({ { 1.5, NAN, 2.5 } }, (doubts("v\n1.5\n\n2.5\n\n", "fill = true")))
  end)

  it("does not leave out a table of labels for the settings above it", function()
    support.refuses(("Range,0,100\n"):rep(9) .. "site,a,b,c\nOslo,1,2,3\nRome,4,5,6\n", { "line 10" })
  end)
end)
