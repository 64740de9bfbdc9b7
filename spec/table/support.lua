-- Reads tables from strings.
local optim = require "optim"
local files = require "spec.support.files"
local near = require "spec.support.near"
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

-- Asserts an error whose message has each of the fragments.
function support.refuses(text, fragments, options)
  local ok, message = pcall(support.read, text, options)
  assert(not ok, "it was read: " .. text:sub(1, 200))
  support.assert_mentions(message, fragments)
end

return support
