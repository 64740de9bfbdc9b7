-- Runs programs, above all those in the build directory that OPTIM_BUILD names.
local files = require "spec.support.files"

local process = {}

process.build = files.absolute(os.getenv "OPTIM_BUILD" or "build")

-- Runs a list of words. The options are `input`, `directory`, `environment` and `timeout` (seconds).
-- Returns { stdout, stderr, status }; a signal gives 128 plus its number, and the time limit 124.
function process.run(words, options)
  options = options or {}
  local scratch <close> = files.scratch()
  local command = { "cd", files.quote(options.directory or "."), "&& env" }
  for name, value in pairs(options.environment or {}) do
    command[#command + 1] = files.quote(name .. "=" .. value)
  end
  command[#command + 1] = "timeout -k 5 " .. (options.timeout or 120)
  for _, word in ipairs(words) do command[#command + 1] = files.quote(word) end
  command[#command + 1] = ("<%s >%s 2>%s"):format(files.quote(scratch:write("stdin", options.input or "")),
    files.quote(scratch:file "stdout"), files.quote(scratch:file "stderr"))
  local _, how, code = os.execute(table.concat(command, " "))
  return {
    stdout = files.read(scratch:file "stdout"),
    stderr = files.read(scratch:file "stderr"),
    status = how == "signal" and 128 + code or code,
  }
end

function process.optlua(arguments, options)
  return process.run({ process.build .. "/optlua", table.unpack(arguments) }, options)
end

function process.optfit(arguments, options)
  return process.run({ process.build .. "/optfit", table.unpack(arguments) }, options)
end

-- Stock Lua 5.4, able to `require "optim"` from the build.
function process.lua(arguments, options)
  local paths = ("package.path = %q .. package.path; package.cpath = %q .. package.cpath"):format(
    ("%s/lua/?.lua;%s/lua/?/init.lua;"):format(files.root, files.root), process.build .. "/?.so;")
  return process.run({ "lua5.4", "-e", paths, table.unpack(arguments) }, options)
end

return process
