-- Functions that do legal but unfriendly things, in every place where a solver takes one.
local optim = require "optim"
local near = require "spec.support.near"
local process = require "spec.support.process"

local function bowl(x) return (x[1] - 1) ^ 2 + 3 * (x[2] - 2) ^ 2 end
local function slope(x) return { 2 * (x[1] - 1), 6 * (x[2] - 2) } end
local function offsets(x) return { x[1] - 1, x[2] - 2 } end
local function line(t, p) return p[1] + p[2] * t end
local function constant(value) return function() return value end end

-- For each place: the solver, its options, the option to replace, and a function that belongs there.
-- Every one of them has the solution (1, 2).
local function places()
  local function fit(options)
    options.model, options.xdata, options.ydata, options.p0 = line, { 0, 1, 2 }, { 1, 3, 5 }, { 0, 0 }
    return options
  end
  local function minimum(method) return { f = bowl, x0 = { 0, 0 }, method = method } end
  return {
    { "minimize", minimum(), "f", bowl },
    { "minimize", minimum "bfgs", "grad", slope },
    { "minimize", minimum "newton", "hess", constant { { 2, 0 }, { 0, 6 } } },
    { "minimize", minimum(), "callback", constant(false) },
    { "minimize", minimum "gradient", "step", constant(0.25) },
    { "minimize", minimum "scaled_gradient", "scaling", constant { 1 / 2, 1 / 6 } },
    { "minimize", minimum(), "method", function(state) return -state.gradient end },
    { "least_squares", { x0 = { 0, 0 } }, "residuals", offsets },
    { "least_squares", { residuals = offsets, x0 = { 0, 0 } }, "jacobian", constant(optim.eye(2)) },
    { "least_squares", { residuals = offsets, x0 = { 0, 0 }, step = 1 }, "damping", constant(1e-3) },
    { "root", { x0 = { 0, 0 } }, "f", offsets },
    { "curve_fit", fit {}, "model", line },
    { "curve_fit", fit {}, "jacobian", function(t) return { 1, t } end },
    { "curve_fit", fit {}, "callback", constant(false) },
  }
end

-- Runs `check(solve, label)` for each place, where `solve` does `mischief(...)` before each call there.
local function everywhere(mischief, check)
  for _, compile in ipairs { true, false } do
    for _, place in ipairs(places()) do
      local solver, options, option, honest = table.unpack(place)
      options.compile = compile
      options[option] = function(...)
        mischief(options, ...)
        return honest(...)
      end
      check(function() return optim[solver](options) end, ("%s's %s"):format(solver, option))
    end
  end
end

local function expect_solution(solve, label)
  near.absolute({ 1, 2 }, solve().x, 1e-7, label)
end

describe("a function that", function()
  it("raises keeps its own error value and traceback", function()
    local thrown = {}
    local function raise() error(thrown) end
    local place = ("hostile_spec.lua:%d:"):format(debug.getinfo(raise, "S").linedefined)
    everywhere(raise, function(solve, label)
      local traceback
      local _, caught = xpcall(solve, function(value)
        traceback = debug.traceback()
        return value
      end)
      assert.equal(thrown, caught, label)
      assert.matches(place, traceback, 1, true)
    end)
    everywhere(type, expect_solution)
  end)

  it("yields gets an error", function()
    everywhere(function() coroutine.yield() end, function(solve)
      assert.error_matches(coroutine.wrap(solve), "yield")
    end)
  end)

  it("runs coroutines of its own is solved", function()
    everywhere(function() coroutine.wrap(function() coroutine.yield() end)() end, expect_solution)
  end)

  it("solves something itself is solved", function()
    everywhere(function()
      local inner = optim.root { f = function(z) return z ^ 2 - 4 end, x0 = 3 }
      if math.abs(inner.x - 2) > 1e-12 then error "the inner solve went wrong" end
    end, expect_solution)
  end)

  it("solves itself without end gets an error", function()
    local function f(x) return optim.minimize { f = f, x0 = x }.f end
    assert.error_matches(function() optim.minimize { f = f, x0 = 1 } end, "stack overflow")
  end)

  it("empties its options and collects garbage is solved", function()
    everywhere(function(options)
      if not next(options) then return end
      for key in pairs(options) do options[key] = nil end
      collectgarbage()
    end, expect_solution)
  end)

  it("changes its start and its data is solved as they were", function()
    everywhere(function(options)
      for _, key in ipairs { "x0", "p0", "xdata", "ydata" } do
        if options[key] then options[key][1] = 0 / 0 end
      end
    end, expect_solution)
  end)

  it("changes data too long to copy lightly is solved as they were", function()
    for _, option in ipairs { "model", "callback" } do
      local t = optim.linspace(0, 1, 10001)
      local y = 1 + 2 * t
      local options = { model = line, xdata = t, ydata = y, p0 = { 0, 0 } }
      options[option] = function(x, p)
        t[5], y[5] = -7, 1e6
        return p and line(x, p)
      end
      local fit = optim.curve_fit(options)
      near.absolute({ 1, 2 }, fit.params, 1e-9, option)
      near.absolute(0, fit.rss, 1e-15, option)
    end
  end)

  it("keeps its arguments is solved, and they stay usable", function()
    local kept = {}
    everywhere(function(_, ...) kept[#kept + 1] = select(-1, ...) end, expect_solution)
    for _, value in ipairs(kept) do assert.is_number((value.x or value)[1] + 1) end
  end)

  it("changes its number of residuals gets an error", function()
    for _, compile in ipairs { true, false } do
      local function residuals(x) return x[1] > 2 and { x[1] - 1, x[1] - 1 } or { x[1] - 1 } end
      local options = { residuals = residuals, x0 = { 5 }, compile = compile }
      assert.error_matches(function() optim.least_squares(options) end, "number of residuals.* from 2 to 1")
    end
  end)

  it("adds up a million terms is differentiated", function()
    local function f(x)
      local sum = 0
      for i = 1, 1000000 do sum = sum + x * i end
      return sum
    end
    near.relative(500000500000, optim.gradient(f, 1), 1e-10)
  end)

  it("never returns can be interrupted while it is traced", function()
    for _, body in ipairs { "", "x = x * 0.5 + 1" } do
      local outcome = process.optlua({ "-e", ([[
        keep = io.popen "sleep 0.2; kill -INT $PPID"
        optim.minimize { f = function(x) while true do %s end end, x0 = 1 }]]):format(body) })
      assert.matches("interrupted!", outcome.stderr)
    end
  end)
end)

describe("a long loop of solves", function()
  -- Run apart, and with no quarantine, since the address sanitizer holds on to freed memory.
  local function growth_in_megabytes(count, body)
    local outcome = process.optlua({ "-e", ([[
      local function resident()
        local file <close> = io.open "/proc/self/status"
        return file:read "a":match "VmHWM:%%s*(%%d+)" / 1024
      end
      local function run(count) for _ = 1, count do %s end end
      run(%d)
      local before = resident()
      run(%d)
      print(resident() - before)]]):format(body, count // 10, count) },
      { environment = { ASAN_OPTIONS = "quarantine_size_mb=0:" .. (os.getenv "ASAN_OPTIONS" or "") } })
    return assert(tonumber(outcome.stdout), outcome.stderr)
  end

  it("stays flat in memory", function()
    local solve = "optim.root { f = function(x) return x - 1 end, x0 = 0 }"
    near.absolute(0, growth_in_megabytes(100000, solve), 2)
  end)

  it("stays flat with large results", function()
    near.absolute(0, growth_in_megabytes(100, [[
      local t = optim.linspace(0, 1, 100000)
      optim.curve_fit { model = function(x, a) return a * x end, xdata = t, ydata = t, p0 = 1 }]]), 20)
  end)

  it("stays flat when each one fails, even in a coroutine that is never closed", function()
    near.absolute(0, growth_in_megabytes(5000, [[
      pcall(optim.minimize, { f = error, x0 = 1 })
      coroutine.resume(coroutine.create(optim.minimize), { f = error, x0 = 1 })]]), 20)
  end)
end)
