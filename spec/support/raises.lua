local assert = require "luassert"

-- Asserts that f(...) raises an error whose message holds `text`.
return function(text, f, ...)
  local ok, message = pcall(f, ...)
  assert.is_false(ok, "expected an error with: " .. text)
  assert.matches(text, message, 1, true)
end
