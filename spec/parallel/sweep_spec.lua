local files = require "spec.support.files"
local near = require "spec.support.near"
local optim = require "optim"
local process = require "spec.support.process"
local tables = require "optim.internal.tables"

local function range(count) return tables.generate(count, function(i) return i end) end

local function through_worker(make) return optim.sweep{ cases = { 1 }, run = make }[1] end

local function kill_worker() os.execute "kill -KILL $PPID; sleep 5" end

for _, workers in ipairs { 1, 3 } do
  describe(("sweep on %d worker(s)"):format(workers), function()
    local function sweep(options) return optim.sweep(tables.merge(options, { workers = workers })) end

    it("returns results in the order of the cases, with upvalues in reach", function()
      local offset = 0.5
      local results = sweep { cases = range(3000), run = function(i) return i * i + offset end }
      assert.same(tables.generate(3000, function(i) return i * i + 0.5 end), results)
      assert.same({}, results.failures)
    end)

    it("reports each kind of failure in its place and keeps the rest", function()
      local actions = {
        [2] = function() error "bad case" end,
        [3] = kill_worker,
        [5] = function() os.exit(3, true) end,
        [6] = function() return coroutine.create(print) end,
        [7] = function() coroutine.yield() end,
      }
      local function run(i) return actions[i] and actions[i]() or -i end
      local results = sweep { cases = range(8), time_limit = 100, run = run }
      assert.same({ -1, -4, -8 }, { results[1], results[4], results[8] })
      assert.same({ "error", "crashed", "crashed", "error", "error" },
        tables.map(results.failures, function(failure) return failure.status end))
      assert.equal(results[6], results.failures[4])
      assert.matches("^case 2 failed: .*sweep_spec.lua:%d+: bad case$", tostring(results[2]))
      assert.matches("sweep_spec.lua", results[2].traceback)
      assert.matches("signal 9", results[3].error)
      assert.matches("status 3", results[5].error)
      assert.matches("a coroutine cannot be sent", results[6].error)
    end)

    it("ends a case at the time limit and keeps the rest", function()
      local function run(i)
        while i == 2 do pcall(math.abs, 1) end
        return -i
      end
      -- On a busy machine even a quick case can overrun a short limit.
      local limit, results = 0.02
      repeat
        limit = 5 * limit
        results = sweep { cases = range(5), time_limit = limit, run = run }
      until #results.failures <= 1 or limit > 10
      local message = ("the time limit of %g s ran out"):format(limit)
      local failure = { index = 2, status = "timeout", error = message }
      assert.same({ -1, failure, -3, -4, -5 }, results)
      assert.same({ failure }, results.failures)
    end)

    it("leaves the script's variables alone", function()
      local calls, case = 0, { value = 1 }
      sweep { cases = { case }, run = function(given) calls, given.value = calls + 1, 2 end }
      assert.same({ 0, 1 }, { calls, case.value })
    end)

    it("gives each case a fresh process with isolate", function()
      local calls = 0
      local function count()
        calls = calls + 1
        return calls
      end
      assert.same({ 1, 1, 1, 1, 1 }, sweep { cases = range(5), run = count, isolate = true })
    end)

    it("draws random numbers from the seed and the case alone", function()
      local function expected(seed, index)
        math.randomseed(seed, index)
        return math.random()
      end
      local function draw() return math.random() end
      assert.same({ expected(0, 1), expected(0, 2) }, sweep { cases = range(2), run = draw })
      assert.same({ expected(7, 1), expected(7, 2) }, sweep { cases = range(2), run = draw, seed = 7 })
    end)

    it("gives each case its own stream of a generator from outside", function()
      local shared = optim.random(5)
      local function draw()
        return { shared:uniform(), optim.random():uniform(), optim.random(5):uniform() }
      end
      local draws, distinct = sweep { cases = range(20), run = draw }, {}
      assert.same(optim.sweep { cases = range(20), run = draw, isolate = true }, draws)
      for _, values in ipairs(draws) do
        for _, value in ipairs(values) do distinct[("%a"):format(value)] = true end
      end
      assert.equal(20 + 20 + 1, #tables.sorted_keys(distinct))
      assert.equal(shared:uniform(), draws[20][3])
    end)

    it("nests, with different random numbers under each outer case", function()
      local function inner(i)
        return optim.sweep { cases = { 1, 0 }, run = function(j) return { i // j, math.random() } end }
      end
      local results = sweep { cases = range(2), run = inner }
      assert.same({ 1, 2 }, { results[1][1][1], results[2][1][1] })
      assert.are_not.equal(results[1][1][2], results[2][1][2])
      assert.matches("^case 2 failed", tostring(results[2].failures[1]))
    end)
  end)
end

describe("sweep", function()
  it("takes no cases, a vector or a matrix", function()
    assert.same({}, optim.sweep { cases = {}, run = error })
    assert.same({ 2, 3 }, optim.sweep { cases = optim.vector { 4, 9 }, run = math.sqrt })
    local rows = optim.matrix { { 1, 2 }, { 3, 4 } }
    assert.same({ 3, 7 }, optim.sweep { cases = rows, run = function(row) return row:sum() end })
  end)

  it("keeps the place of a case that returns nothing or false", function()
    local results = optim.sweep { cases = range(3), run = function(i) if i == 2 then return false end end }
    assert.same({ 3, nil, false, nil }, { #results, results[1], results[2], results[3] })
  end)

  it("returns plain data exactly", function()
    local data = { 1, 2.0, math.mininteger, -0.0, 0 / 0, math.huge, "a\0b", [true] = false, [2.5] = {} }
    local copy = through_worker(function() return data end)
    assert.same({ "integer", "float" }, { math.type(copy[1]), math.type(copy[2]) })
    assert.same({ math.mininteger, -math.huge, math.huge }, { copy[3], 1 / copy[4], copy[6] })
    assert.equal("a\0b", copy[7])
    assert.is_true(copy[5] ~= copy[5] and copy[true] == false)
    assert.same({}, copy[2.5])
  end)

  it("keeps cycles, sharing, metatables and deep nesting", function()
    local copy = through_worker(function()
      local shared, chain = {}, nil
      for depth = 1, 5000 do chain = { depth = depth, next = chain } end
      local value = setmetatable({ shared, shared, chain = chain }, { __call = function() return "hi" end })
      value.self = value
      return value
    end)
    assert.is_true(rawequal(copy, copy.self) and rawequal(copy[1], copy[2]))
    assert.same({ "hi", 4999 }, { copy(), copy.chain.next.depth })
  end)

  it("returns arrays, however large", function()
    local function make()
      local matrix = optim.matrix { { 1, 2, 3 }, { 4, 5, 6 } }
      return { matrix, matrix[2], optim.linspace(0, 1, 300001) }
    end
    local copy = through_worker(make)
    assert.same({ { 1, 2, 3 }, { 4, 5, 6 } }, copy[1]:totable())
    near.identical({ 4, 5, 6 }, copy[2])
    assert.equal(0, (copy[3] - make()[3]):norm())
  end)

  it("returns closures that share their variables and the libraries", function()
    local copy = through_worker(function()
      local total, sqrt = 0, math.sqrt
      return {
        add = function(x) total = total + sqrt(x) end,
        get = function() return total, optim, math end,
      }
    end)
    copy.add(9)
    local total, package, library = copy.get()
    assert.is_true(total == 3 and rawequal(package, optim) and rawequal(library, math))
  end)

  it("keeps a result whose function refers to something that cannot travel", function()
    local copy = through_worker(function()
      local log = io.tmpfile()
      return { value = 5, note = function() log:write "x" end }
    end)
    assert.equal(5, copy.value)
    assert.error_matches(copy.note, "uses a file that stayed in the sweep's worker")
  end)

  it("returns a fit with its methods and its lazy fields, after a threaded solve", function()
    local t = optim.linspace(0, 5, 100000)
    local y = 3 * optim.math.exp(-0.7 * t) + optim.random(1):normal(#t, 0, 0.1)
    local function fit()
      local exp = math.exp
      local function model(time, p) return p.a * exp(-p.k * time) end
      return optim.curve_fit { model = model, xdata = t, ydata = y, p0 = { a = 1, k = 1 } }
    end
    local threads = optim.threads()
    optim.threads(2)
    finally(function() optim.threads(threads) end)
    local direct, copy = fit(), through_worker(fit)
    for _, field in ipairs { "params", "stderr", "covariance", "residuals", "aic" } do
      near.identical(direct[field], copy[field], field)
    end
    assert.same({ direct:confidence(), direct:predict(2) }, { copy:confidence(), copy:predict(2) })
    assert.matches("95%% interval", tostring(copy))
  end)

  it("names a bad option", function()
    local function refused(options, message)
      local _, problem = pcall(function() optim.sweep(options) end)
      assert.matches("sweep_spec.lua:%d+: sweep: " .. message, problem)
    end
    refused({ run = print }, "option 'cases' is required")
    refused({ cases = { a = 1 }, run = print }, "option 'cases' must be a list")
    refused({ cases = {}, run = 1 }, "option 'run' must be a function")
    refused({ cases = {}, run = print, workers = 0 }, "option 'workers' must be a positive whole number")
    refused({ cases = {}, run = print, timelimit = 1 }, "unknown option 'timelimit'.*time_limit")
  end)

  it("writes buffered output once, and all that the cases write", function()
    local outcome = process.lua { "-e", [[
      io.write "before "
      require("optim").sweep { cases = { 1, 2, 3 }, workers = 2, run = function(i)
        io.write "case "
        if i == 2 then os.exit(0) end
      end }
      io.write "after"]] }
    assert.same({ stdout = "before case case case after", stderr = "", status = 0 }, outcome)
  end)

  it("shows progress on a terminal, and not in a pipe", function()
    local scratch <close> = files.scratch()
    local script = scratch:write("slow.lua", [[
      optim.sweep { cases = { 0, 0.8 }, workers = 1, run = function(s) os.execute("sleep " .. s) end }]])
    local command = files.quote(process.build .. "/optlua") .. " " .. files.quote(script)
    local shown = process.run { "script", "--quiet", "--command", command, "/dev/null" }.stdout
    assert.matches("sweep: %d of 2 cases.*\r\27%[K$", shown)
    assert.equal("", process.optlua { script }.stderr)
  end)

  -- Every process of the script holds the pipe to `cat`, which ends only when the last of them has.
  for _, signal in ipairs { "INT", "KILL" } do
    it("leaves no process behind after SIG" .. signal, function()
      local scratch <close> = files.scratch()
      local script = scratch:write("script.lua", ([[
        local optim, script = require "optim", io.popen "echo $PPID":read "n"
        local function hang() os.execute(("echo started; kill -%s %%d; sleep 60"):format(script)) end
        optim.sweep { cases = { 1 }, run = function() optim.sweep { cases = { 1 }, run = hang } end }
        print "finished"]]):format(signal))
      local outcome = process.run({ "sh", "-c", '"$0" "$1" 2>&1 | cat', process.build .. "/optlua", script },
        { timeout = 20 })
      assert.equal(0, outcome.status)
      assert.matches("^started", outcome.stdout)
      assert.not_matches("finished", outcome.stdout)
      if signal == "INT" then assert.matches("interrupted", outcome.stdout) end
    end)
  end
end)
