-- Files and scratch directories.
local files = {}

function files.quote(word)
  return "'" .. tostring(word):gsub("'", [['\'']]) .. "'"
end

function files.read(path)
  local file <close> = assert(io.open(path, "rb"))
  return file:read "a"
end

function files.write(path, text)
  local file <close> = assert(io.open(path, "wb"))
  assert(file:write(text))
  return path
end

function files.exists(path)
  local file <close> = io.open(path)
  return file ~= nil
end

-- The lines that a shell command prints.
function files.lines_of(command)
  local pipe <close> = assert(io.popen(command))
  local lines = {}
  for line in pipe:lines() do lines[#lines + 1] = line end
  return lines
end

files.root = files.lines_of("pwd")[1]

function files.absolute(path)
  return path:sub(1, 1) == "/" and path or files.root .. "/" .. path
end

local Scratch = {}
Scratch.__index = Scratch

function Scratch:file(name)
  return self.path .. "/" .. name
end

function Scratch:write(name, text)
  return files.write(self:file(name), text)
end

function Scratch:remove()
  os.execute("rm -rf " .. files.quote(self.path))
end

Scratch.__close = Scratch.remove

-- A new, empty directory: `local scratch <close> = files.scratch()`.
function files.scratch()
  return setmetatable({ path = files.lines_of("mktemp -d")[1] }, Scratch)
end

return files
