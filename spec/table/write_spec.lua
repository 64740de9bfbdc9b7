local optim = require "optim"
local files = require "spec.support.files"
local near = require "spec.support.near"
local process = require "spec.support.process"
local support = require "spec.table.support"

describe("write_table", function()
  local scratch, path
  before_each(function()
    scratch = files.scratch()
    path = scratch:file "out.csv"
  end)
  after_each(function() scratch:remove() end)

  local function written(columns, options)
    optim.write_table(path, columns, options)
    return files.read(path)
  end

  it("writes named columns, lists of columns and matrices", function()
    assert.equal("a,b\n1,0.1\n2,NaN\n", written { b = { 0.1, 0 / 0 }, a = optim.vector { 1, 2 } })
    assert.equal("b,a\n3,1\n", written({ a = { 1 }, b = { 3 }, c = { 5 } }, { names = { "b", "a" } }))
    assert.equal("1,3\n2,4\n", written { { 1, 2 }, { 3, 4 } })
    assert.equal("p;q\n1,5;2\n",
      written(optim.matrix { { 1.5, 2 } }, { names = { "p", "q" }, decimal = "," }))
    assert.equal("ok\ntrue\nfalse\n", written { ok = { true, false } })
    optim.write_table(scratch:file "out.tsv", { { 1 }, { 2 } })
    assert.equal("1\t2\n", files.read(scratch:file "out.tsv"))
  end)

  it("writes numbers that read back bit for bit", function()
    local values = { -0.0, 5e-324, 1.7976931348623157e308, math.huge, -math.huge, 0.1 + 0.2, 2.0 ^ 63 }
    math.randomseed(7)
    while #values < 3000 do
      local value = string.unpack("d", string.pack("j", math.random(0)))
      if value == value then values[#values + 1] = value end
      values[#values + 1] = math.random()
    end
    for _, options in ipairs { {}, { decimal = "," }, { delimiter = ";" },
      { delimiter = ",", decimal = "," } } do
      for _, column in ipairs { values, { 1.234, 987 } } do
        optim.write_table(path, { v = column }, options)
        local again = optim.read_table(path).v
        assert.equal(#column, #again)
        for i, value in ipairs(column) do assert(("d"):pack(value) == ("d"):pack(again[i]), value) end
      end
    end
  end)

  it("is the reverse of read_table", function()
    local text = "when;at;z;a\ns;h;mV;\"\"\n2024-02-29T06:30:00.25;01:30:00;1,5;x\n2024-03-01;NaN;2;y\n"
    local columns, info = support.read(text)
    assert.equal(text, written(columns, info))
    written({ a = { 1, 2 }, b = { 3, 4 } }, { units = { "-", "" } })
    assert.same({ "-", "" }, select(2, optim.read_table(path)).units)
    assert.matches("^when,at,z,a\n", written(columns))
    assert.equal("d\n19782.123456789013\n", written({ d = { 19782.123456789013 } }, { types = { "date" } }))
  end)

  it("keeps text and names that could be taken for something else", function()
    local texts = { "a,b", 'say "hi"', "two\nlines", " padded ", "", "#1", "=1+1", "'=x", "'tis", "a;b", "-" }
    local counts = optim.linspace(1, #texts, #texts)
    for _, delimiter in ipairs { ",", "\t", " " } do
      optim.write_table(path, { texts, counts }, { names = { "# k", "2020" }, delimiter = delimiter })
      local columns = optim.read_table(path)
      assert.same(texts, columns["# k"])
      near.identical(counts, columns["2020"])
    end
  end)

  it("writes what reads back whole", function()
    local tables = {
      { { { 1, 2, 3 }, { 5, 25, 75 } } }, { { { 400, 401 }, { 123, 256 } } }, { { { 1.5, 2.25, 3.75 } } },
      { { { 2, 0.5, 1.5 } } }, { { { 1, 2 }, { 234, 345 }, { 567, 678 } } },
      { { { "a", "b" }, { 1, 2.5 } } }, { { { 1.5, 2.25 } }, names = { "Dry matter" } },
      { { { 1, 2 }, { 3, 4 } }, names = { "Cooling", "curve" } },
      { { { 1, 2 }, { 3, 4 } }, names = { "field", "moment" }, units = { "T", "mV" } },
      { { { "a", "b", "Total" }, { 1, 2, 3 } }, names = { "k", "v" } },
      { { { "mean", "sd" }, { 1.5, 2 } }, names = { "k", "v" } }, { { { "a", "", "b" } }, names = { "k" } },
    }
    for _, case in ipairs(tables) do
      for _, marks in ipairs { ",.", ",,", ";,", "\t.", " ." } do
        local text = written(case[1],
          { names = case.names, units = case.units, delimiter = marks:sub(1, 1), decimal = marks:sub(2) })
        local info = support.reads_as(text, case[1], case.names)
        assert.same(case.units, info.units, text)
      end
    end
  end)

  it("writes formulas as text", function()
    assert.equal('"\'=A1"\n"\'=1+1"\n"\'+1"\n"\'-2+3"\n"\'@SUM(A1)"\n"\'\t=1"\n"x;=1"\n',
      written { ["=A1"] = { "=1+1", "+1", "-2+3", "@SUM(A1)", "\t=1", "x;=1" } })
  end)

  it("names a mistake and leaves the old file whole", function()
    files.write(path, "old")
    for fragment, arguments in pairs {
      ["column 'b' has 1 rows"] = { { a = { 1, 2 }, b = { 1 } } },
      ["entry 2"] = { { a = { "x", {} } } },
      ["column 'a'"] = { { a = { 1, "x" } } },
      ["entry 1 is a number"] = { { 1, 2 } },
      ["from 1 to"] = { {} },
      ["argument 'columns'"] = { "text" },
      ["columns, got 0"] = { optim.zeros(2, 0), { names = { "a", "b" } } },
      ["2 entries for 1 columns"] = { { { 1 } }, { names = { "a", "b" } } },
      ["unknown option 'encoding'"] = { { { 1 } }, { encoding = "UTF-16" } },
    } do
      local _, message = pcall(optim.write_table, path, table.unpack(arguments))
      support.assert_mentions(message, { "write_table", fragment })
    end
    assert.equal("old", files.read(path))
    assert.error_matches(function() optim.write_table(scratch:file "no/dir.csv", { { 1 } }) end,
      "cannot write")
  end)

  it("leaves the old file whole, and nothing else, when the disk takes no more", function()
    files.write(path, "old")
    local script = ("optim.write_table(%q, { optim.linspace(0, 1, 9999) })"):format(path)
    local run = process.run {
      "sh", "-c", 'trap "" XFSZ; ulimit -f 8; exec "$0" -e "$1"', process.build .. "/optlua", script,
    }
    assert.matches("cannot write", run.stderr)
    assert.equal("old", files.read(path))
    assert.same({ "out.csv" }, files.lines_of("ls -A " .. files.quote(scratch.path)))
  end)

  it("keeps a link and the file's permissions", function()
    files.write(path, "old")
    process.run({ "sh", "-c", "chmod 600 out.csv && ln -s out.csv link" }, { directory = scratch.path })
    optim.write_table(scratch:file "link", { { 1 } })
    assert.equal("1\n", files.read(path))
    assert.same({ "600" }, files.lines_of("stat -c %a " .. files.quote(path)))
  end)

  it("reads standard input and writes standard output, in a locale with decimal commas", function()
    scratch:write("comma", 'LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n')
    scratch:write("ascii", "<code_set_name> ANSI_X3.4-1968\nCHARMAP\n<U0000>..<U007F> \\x00\nEND CHARMAP\n")
    process.run({ "localedef", "-c", "-f", "./ascii", "-i", "./comma", "./xx" }, { directory = scratch.path })
    local run = process.optlua({ "-e", [[
      assert(os.setlocale("xx", "numeric") and ("%.1f"):format(1 / 2) == "0,5")
      optim.write_table("-", (optim.read_table "-"))]] },
      { input = "x;y\n1.5;1.25e-100\n", environment = { LOCPATH = scratch.path } })
    assert.equal("x,y\n1.5,1.25e-100\n", run.stdout .. run.stderr)
  end)
end)
