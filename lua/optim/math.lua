-- Lua's `math`, extended to vectors, matrices and tracing values.
local extensions = require("optim.core").math

---@class optim.math
local extended = {}
for name, value in pairs(math) do extended[name] = value end
for name, value in pairs(extensions) do extended[name] = value end

---Makes the standard `math` table behave like `optim.math`. Results on numbers do not change.
function extended.install()
  local standard = require "math"
  for name, value in pairs(extensions) do standard[name] = value end
end

return extended
