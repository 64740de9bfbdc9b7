-- Reads tables from strings.
local optim = require "optim"
local files = require "spec.support.files"
local near = require "spec.support.near"
local tables = require "optim.internal.tables"
local assert = require "luassert"

local support = {}

function support.read(text, options)
  local file <close> = setmetatable({ path = os.tmpname() }, {
    __close = function(self) os.remove(self.path) end,
  })
  return optim.read_table(files.write(file.path, text), options)
end

-- Asserts the columns, and the names if they are given. Returns the info.
function support.reads_as(text, expected, names, options)
  local columns, info = support.read(text, options)
  assert.equal(#expected, #columns)
  for j, column in ipairs(expected) do
    if type(column[1]) == "string" then
      assert.same(column, columns[j])
    else
      near.identical(column, columns[j], "column " .. j)
    end
  end
  if names then assert.same(names, info.names) end
  return info
end

function support.assert_mentions(message, fragments)
  for _, fragment in ipairs(fragments) do
    assert(message:find(fragment, 1, true), ("%q is not in: %s"):format(fragment, message))
  end
end

-- The options that a message advises first, as in `pass decimal = "." and invalid = "missing" or ...`.
local function first_advice(message)
  local rest, options = message:match "^.-%f[%a]pass (%l.*)", {}
  while rest do
    local key, after = rest:match "^([%l_]+) = (.*)"
    local length = after:find '^"' and after:gsub("\\.", "__"):find('"', 2) or #after:match "^%w+"
    options[key] = load("return " .. after:sub(1, length), "advice", "t", {})()
    rest = after:sub(length + 1):match "^ and (.*)"
  end
  return next(options) and options
end

-- Asserts an error whose message has each of the fragments, and that its first advice, if it gives any,
-- makes the file readable. Returns what is then read.
function support.refuses(text, fragments, options)
  local ok, message = pcall(support.read, text, options)
  assert(not ok, "it was read: " .. text:sub(1, 200))
  support.assert_mentions(message, fragments)
  local advice = first_advice(message)
  if not advice then return end
  local read, columns, info = pcall(support.read, text, tables.merge(options or {}, advice))
  assert(read, ("the advice fails: %s\nwith: %s"):format(message, columns))
  return columns, info
end

-- Asserts one warning with this fragment. Returns what is read with its advice, which must end the doubt.
function support.doubts(text, fragment)
  local warnings = select(2, support.read(text)).warnings
  assert.equal(1, #warnings, text)
  support.assert_mentions(warnings[1], { fragment })
  local columns, info = support.read(text, first_advice(warnings[1]))
  assert.same({}, info.warnings)
  return { table.unpack(columns) }, info
end

return support
