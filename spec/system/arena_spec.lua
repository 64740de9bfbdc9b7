local process = require "spec.support.process"

it("arenas that share huge pages keep their blocks apart, and give all their memory back", function()
  assert.equal("0 overwritten, 0 bytes kept", process.run { process.build .. "/spec/arena" }.stdout)
end)
