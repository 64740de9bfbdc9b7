local core = require "optim.core"

return core
