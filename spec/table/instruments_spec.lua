local near = require "spec.support.near"
local instruments = require "spec.table.instruments"
local support = require "spec.table.support"
local tables = require "optim.internal.tables"

describe("read_table on the files of instruments and programs", function()
  for name, layout in pairs(tables.merge(instruments.layouts, (require "spec.table.programs"))) do
    it("reads " .. name, function()
      local columns, info = support.read(layout[1])
      local at = layout.at or { 1, 2 }
      if layout.single then
        near.identical({ instruments.Y }, { table.unpack(columns) })
      else
        near.identical({ instruments.X, instruments.Y }, { columns[at[1]], columns[at[2]] })
      end
      assert.same(layout.names, info.header_line and info.names)
      assert.same(layout.units, info.units)
      assert.equal(layout.warns and 1 or 0, #info.warnings, info.warnings[1])
      support.assert_mentions(info.warnings[1] or "", { layout.warns })
    end)
  end
end)
