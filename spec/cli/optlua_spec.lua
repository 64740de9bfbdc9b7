local files = require "spec.support.files"
local optim = require "optim"
local process = require "spec.support.process"

local function output(arguments, options)
  local run = process.optlua(arguments, options)
  assert.same({ "", 0 }, { run.stderr, run.status })
  return run.stdout
end

local function failure(arguments, options)
  local run = process.optlua(arguments, options)
  assert.equal(1, run.status)
  return run.stderr
end

describe("optlua", function()
  local scratch
  before_each(function() scratch = files.scratch() end)
  after_each(function() scratch:remove() end)

  it("treats a command line as stock Lua does", function()
    scratch:write("show.lua", "#!/usr/bin/env optlua\nprint(arg[0], #arg, arg[-1] == 'x=1', x, ...)")
    scratch:write("-", "print 'a file'")
    scratch:write("tool.lua", "return { name = ... }")
    local options = { directory = scratch.path, input = "print('input', ...)" }
    for _, arguments in ipairs {
      { "-e", "x=1", "show.lua", "a b", "-e", "" },
      { "-ex=2", "-e", "x=x+1", "--", "show.lua", "--help" },
      { "-", "one", "two" },
      { "--", "-" },
      {},
      { "-l", "tool", "-lt=tool", "-e", "print(tool.name, t == tool)" },
      { "-e", "print(#arg, arg[1])" },
      { "-e", "io.write 'unflushed' os.exit(3)" },
      { "-W", "-e", "warn 'careful'" },
    } do
      local stock = process.run({ "lua5.4", table.unpack(arguments) }, options)
      assert.same(stock, process.optlua(arguments, options))
    end
  end)

  it("has every part of the package built in", function()
    local code = "for _ in pairs(optim) do end print(optim == require 'optim', math.exp(optim.zeros(2)))"
    local environment = { LUA_PATH = "", LUA_CPATH = "" }
    assert.equal("true\t{1, 1}\n", output({ "-e", code }, { directory = "/", environment = environment }))
  end)

  it("lets a script require the files beside it", function()
    local home = scratch:file "odd; name?"
    process.run { "mkdir", "-p", home .. "/parts" }
    files.write(home .. "/main.lua", "print((require 'helper'), (require 'parts'), (require 'parts.more'))")
    files.write(home .. "/helper.lua", "return 1")
    files.write(home .. "/parts/init.lua", "return 2")
    files.write(home .. "/parts/more.lua", "return 3")
    scratch:write("helper.lua", "return 'from the working directory'")
    process.run { "ln", "-s", home .. "/main.lua", scratch:file "link.lua" }
    assert.equal("1\t2\t3\n", output { home .. "/main.lua" })
    assert.equal("1\t2\t3\n", output({ "link.lua" }, { directory = scratch.path }))
  end)

  it("loads the C modules of stock Lua", function()
    assert.equal("function\n", output { "-l", "lfs", "-e", "print(type(lfs.dir))" })
  end)

  it("shows its version and its options", function()
    assert.matches("optlua " .. optim.version .. " (Lua 5.4", output { "-v" }, 1, true)
    assert.equal(output { "-v" }, output { "--version" })
    assert.matches("^usage: optlua", output { "--help" })
  end)

  it("runs LUA_INIT unless told not to", function()
    local options = { environment = { LUA_INIT_5_4 = "x = 7" } }
    assert.equal("7\n", output({ "-e", "print(x)" }, options))
    assert.equal("nil\n", output({ "-E", "-e", "print(x)" }, options))
  end)

  it("prints an error with its traceback", function()
    local script = scratch:write("bad.lua", "local function inner()\n  error 'oops'\nend\ninner()")
    assert.matches("^optlua: .*bad.lua:2: oops\nstack traceback:.*bad.lua:4:", failure { script })
    assert.matches("error object is a table", failure { "-e", "error {}" })
    assert.matches("told",
      failure { "-e", "error(setmetatable({}, {__tostring = function() return 'told' end}))" })
    assert.matches("stdin:1:", failure({}, { input = "x =" }))
  end)

  it("refuses a bad command line", function()
    assert.matches("cannot open absent.lua", failure { "absent.lua" })
    assert.matches("unrecognized option '-vx'\nusage:", failure { "-vx" }, 1, true)
    assert.matches("an argument must follow '-e'", failure { "-e" }, 1, true)
    assert.matches("module 'absent' not found", failure { "-l", "absent" })
  end)

  it("fails when its output is lost", function()
    local run = process.run { "sh", "-c", '"$0" -e "print(1)" >/dev/full', process.build .. "/optlua" }
    assert.equal(1, run.status)
    assert.matches("cannot write", run.stderr)
  end)

  it("turns Ctrl-C into an error", function()
    assert.matches("interrupted!", failure { "-e", "io.popen 'kill -INT $PPID' while true do end" })
  end)
end)
