local files = require "spec.support.files"
local process = require "spec.support.process"

-- The output without the banner and the prompts, and the errors.
local function session(input, ...)
  local run = process.optlua({ "-e", "_PROMPT, _PROMPT2 = '', ''", "-i", ... }, { input = input })
  assert.equal(0, run.status)
  return run.stdout:match "^[^\n]*\n(.*)\n$", run.stderr
end

describe("the prompt", function()
  it("prints the values of expressions, and nothing for statements", function()
    assert.equal("3\ta\tnil\n4\n", (session "x = 2\nx + 1, 'a', nil\n=x * 2\n"))
  end)

  it("waits for the rest of a statement or an expression", function()
    assert.equal("1\n2\n5\n", (session "for i = 1, 2 do -- loop\nprint(i)\nend\n2 +\n3\n"))
  end)

  it("keeps a local for the lines that follow", function()
    assert.equal("6\n",
      (session "local a, b = 1, 2\nlocal function f() return 3 end\nlocal c\na + b + f()\n"))
  end)

  it("shows arrays, tables and results", function()
    assert.equal("{{1, 0},\n {0, 1}}\n", (session "optim.eye(2)\n"))
    assert.equal('{1, "a", [5] = 2, k = {0, 0}}\n', (session "{1, 'a', k = optim.zeros(2), [5] = 2}\n"))
    assert.equal("{{{{...}}}}\n", (session "t = {} t[1] = t\nt\n"))
    assert.matches("converged", (session "optim.root{f = function(x) return x - 1 end, x0 = 0}\n"))
  end)

  it("describes a function by name or by value, with inherited options", function()
    local by_name = session 'help "curve_fit"\n'
    assert.matches("^optim.curve_fit%(options%)\n  Fits a model.*\n  xdata .*\n  curve%?.*\n  max_iter%?",
      by_name)
    assert.equal(by_name, (session "help(optim.curve_fit)\n"))
    assert.matches("^optim.plot.fit.*\n  bands%?", (session 'help "optim.plot.fit"\n'))
    assert.matches("^result:predict%(x, options%)", (session 'help "predict"\n'))
    assert.matches("  minimize.*  cholesky", (session 'help()\nhelp "linalg"\n'))
    assert.matches("the problem wood %(n = 4%): MGH 14", (session 'help "problems.wood"\n'))
    assert.matches("did you mean 'minimize'", (session 'help "minimise"\n'))
  end)

  it("has help for every function of the package", function()
    local output, errors = session [[
      for _, part in ipairs { optim, optim.linalg, optim.plot, optim.analysis, optim.step } do
        for _, value in pairs(part) do if type(value) == "function" then help(value) end end
      end
    ]]
    assert.equal("", errors)
    assert.is_nil(output:match "optim%S+ is a function" or output:match "No help.*")
  end)

  it("leaves a script's own help alone", function()
    assert.equal("1\n", (session("help\n", "-e", "help = 1")))
  end)

  it("carries on after an error", function()
    local output, errors = session(
      "error 'first'\nx x\nsetmetatable({}, {__tostring = function() error 'third' end})\n1\nf(")
    assert.equal("1\n", output)
    assert.matches("first\nstack traceback.*syntax error.*third.*near <eof>", errors)
  end)

  it("follows a script", function()
    local scratch <close> = files.scratch()
    assert.equal("5\n", (session("x\n", scratch:write("set.lua", "x = 5"))))
  end)
end)

describe("the prompt on a terminal", function()
  -- Runs optlua under script(1). Each step is the keys to type and then the text to wait for; with
  -- `running`, the keys go to the running code and not to the editor.
  local function converse(scratch, steps)
    local screen = scratch:write("screen", "")
    local command = "TERM=xterm SHELL=/bin/sh OPTIM_HISTORY=%s timeout 60 script -qec %s /dev/null >%s"
    local terminal = files.quote(scratch:file "terminal")
    local program = ("tty >%s; exec %s"):format(terminal, files.quote(process.build .. "/optlua"))
    local history = files.quote(scratch:file "history")
    local keyboard = io.popen(command:format(history, files.quote(program), files.quote(screen)), "w")
    local function wait_for(what, is_there)
      local deadline = os.time() + 20
      while not is_there() do
        if os.time() > deadline then error(("no %s on this screen:\n%s"):format(what, files.read(screen))) end
        os.execute "sleep 0.02"
      end
    end
    local seen = 0
    local function await(text)
      wait_for(("%q"):format(text), function()
        local _, last = files.read(screen):find(text, seen + 1)
        seen = last or seen
        return last
      end)
    end
    local function is_editing()
      return table.concat(files.lines_of(('stty -F "$(cat %s)"'):format(terminal))):find "%-icanon"
    end
    await "> "
    for _, step in ipairs(steps) do
      -- The editor prints its prompt just before it takes over the terminal.
      if not step.running then wait_for("line editor", is_editing) end
      keyboard:write(step[1]):flush()
      await(step[2])
    end
    keyboard:write "os.exit(0)\n"
    assert.is_true(keyboard:close())
  end

  it("edits lines, and recalls them in the next session", function()
    local scratch <close> = files.scratch()
    converse(scratch, { { "* 7\1" .. "6 \n", "\n42.*> " }, { "#'é'\n", "\n2.*> " } })
    converse(scratch, { { "\16\16\16\n", "\n42.*> " } })
  end)

  it("completes names", function()
    local scratch <close> = files.scratch()
    converse(scratch, {
      { "v = optim.lins\t(1, 3, 3)\n", "\n> " },
      { "v:m\t", "max  mean  min.*v:m" },
      { "e\t() * 21\n", "\n42.*> " },
      { "no.such.na\t\21" .. "6 * 7\n", "\n42.*> " },
    })
  end)

  it("survives Ctrl-C, both while typing and while running", function()
    local scratch <close> = files.scratch()
    converse(scratch, {
      { "unfinished(\n", ">> " },
      { "\3", "\n> " },
      { "print(6 * 7) while true do end\n", "\n42" },
      { "\3", "interrupted!.*> ", running = true },
    })
  end)
end)
