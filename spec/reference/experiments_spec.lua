local data = require "spec.support.data"
local files = require "spec.support.files"
local process = require "spec.support.process"

local FOLDER = files.absolute "scripts/experiments/"

-- What each prints, how many pictures it makes, and the data that it reads.
local EXPERIMENTS = {
  { "zigzag", "exact +13 +converged.*0%.1 +58 +converged.*diverged.*angle 90%.0000", 1 },
  { "scaling", "backtracking +201 +converged.*exact +1 +converged", 1 },
  { "rosenbrock", "6890 +converged.*condition 2508", 2 },
  { "conditioning", "200001.*%(5000%.525, %-4999%.475%)", 0 },
  { "newton", "17 +converged.*14612 +converged.*0%.9 +5 +converged", 1 },
  { "barrier", "0%.630303030303.*superlinear, order", 1 },
  -- At the corner, (1, 1.2) = 0.36·(2, 1) + 0.28·(1, 3).
  { "central_path", "%(3, 2%).*side%[4%] +active +%S+ +%-0%.36.*%-0%.28.*%(2%.9999, 1%.9999%)", 1 },
  { "portfolio", "bills +0%.0%%.*minimum: the KKT.*gain is (%S+);.*rate %1%..*12%% is infeasible", 1 },
  { "basin", "0%.13, 0%.1417, 0%.14284777.*%-5, %-185, %-239945", 2 },
  { "gauss_newton", "20 iterations.*ratio 0%.20.*Gauss%-Newton: linear.*Newton: superlinear", 1 },
  { "circle", ", %-[23]%.%d+%).*radius [23]%.", 1 },
  { "global_fit", "automatic, compiled.*global +[01]%.[09]%d+ ± 0%.01%d +[23]%.[09]", 1 },
  { "epidemic", "automatic, compiled.*reproduction number 2%.%d+ ± 0%.0", 1 },
  -- From SciPy's gamma.fit, and the inverse of the Fisher information.
  { "likelihood", "scale +2%.0716 ± 0%.1515.*shape +2%.9466 ± 0%.1977", 1 },
  { "network", "25 weights.*lm +%d+ +%S+ +%S+ +0%.0[12]", 1 },
  { "compare", "rosenbrock.*converged +%d+ of 44", 1 },
  { "seasons", "4%.221914.*Period 365%.", 1, "melbourne-min-temperature.csv" },
  { "cities", "%(%-94%.02875099%d, 36%.57884325%d%)", 1, "us-cities.csv" },
}

describe("the experiment", function()
  for _, experiment in ipairs(EXPERIMENTS) do
    local name, expected, pictures, data_file = table.unpack(experiment)
    it(name .. " prints its table and draws its pictures", function()
      local arguments = { FOLDER .. name .. ".lua", data_file and files.absolute(data.path(data_file)) }
      local scratch <close> = files.scratch()
      local outcome =
        process.optlua(arguments, { directory = scratch.path, environment = { OPTIM_PICTURES = "." } })
      assert.same({ 0, "" }, { outcome.status, outcome.stderr })
      assert.matches(expected, outcome.stdout)
      assert.equal(pictures, #files.lines_of("ls " .. files.quote(scratch.path)))
    end)
  end

  it("zigzag draws as text, and writes no file, when it has no folder for pictures", function()
    local scratch <close> = files.scratch()
    local outcome = process.optlua(
      { FOLDER .. "zigzag.lua" },
      { directory = scratch.path, environment = { OPTIM_PICTURES = "" } }
    )
    assert.matches("exact steps.*%+%-%-%-", outcome.stdout)
    assert.same({}, files.lines_of("ls " .. files.quote(scratch.path)))
  end)

  for _, name in ipairs { "cities", "nist", "seasons" } do
    it(name .. " says what data it needs", function()
      local without_data = { environment = { OPTIM_DATA = "missing" } }
      local outcome = process.optlua({ FOLDER .. name .. ".lua" }, without_data)
      assert.same({ 2, "" }, { outcome.status, outcome.stdout })
      assert.matches("^usage: [^\n]*%)\n$", outcome.stderr)
    end)
  end

  it("no_start runs from any folder", function()
    local scratch <close> = files.scratch()
    local outcome = process.optlua({ FOLDER .. "no_start.lua", "0", "1" }, { directory = scratch.path })
    assert.same({ 0, "" }, { outcome.status, outcome.stderr })
    assert.matches("peaks +1 of +1", outcome.stdout)
  end)

  it("demo runs to its end without gnuplot", function()
    local scratch <close> = files.scratch()
    local outcome =
      process.run { "env", "PATH=" .. scratch.path, process.build .. "/optlua", FOLDER .. "demo.lua" }
    assert.same({ 0, "" }, { outcome.status, outcome.stderr })
    assert.matches("Install gnuplot%-nox.*6890.*omega", outcome.stdout)
  end)
end)
