-- Sides that run a program from scripts/bench/peers.
local machine = require "scripts.bench.harness.machine"

local peers = {}

local PYTHON = os.getenv "PYTHON" or "/usr/bin/python3"

---A peer that scripts/bench/bench.mk compiles, if its library is installed.
---@param name string
---@param program string the name of its source file, without the extension
---@param arguments? string[] after the data and answer files
---@param threaded? boolean whether more threads can help it
---@return BenchSide
function peers.compiled(name, program, arguments, threaded)
  local path = machine.quote(("%s/bench/%s"):format(machine.build, program))
  return {
    name = name,
    command = path,
    arguments = arguments,
    probe = "test -x " .. path,
    serial = not threaded,
  }
end

---A peer in scripts/bench/peers/scipy_peers.py.
---@param name string
---@param arguments string[] the peer's function, then its own arguments
---@param threaded? boolean
---@return BenchSide
function peers.python(name, arguments, threaded)
  local python = machine.quote(PYTHON)
  return {
    name = name,
    command = python .. " scripts/bench/peers/scipy_peers.py",
    arguments = arguments,
    probe = python .. " -c 'import scipy'",
    serial = not threaded,
  }
end

---The least-squares libraries. Their data holds three arrays for each model: the predictors, the
---data sets (one a row) and the starts (one a row). The answer has every start's fit to every set.
---@param tolerance number
---@param solver "cholesky"|"qr" for the libraries that offer a choice
---@param models string[] names from scripts/bench/peers/fit_models.c
---@return BenchSide ...
function peers.fitters(tolerance, solver, models)
  local arguments = { tolerance, solver, table.unpack(models) }
  return peers.compiled("cminpack", "fit_cminpack", arguments),
    peers.compiled("Ceres", "fit_ceres", arguments, #models == 1),
    peers.compiled("GSL", "fit_gsl", arguments)
end

return peers
