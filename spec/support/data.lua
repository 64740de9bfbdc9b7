-- The public data sets, which are not part of the project.
local data = {}

data.directory = os.getenv "OPTIM_DATA" or "../shared/data"

-- The path of a data file. Call it inside `it`: where the file is missing, the spec becomes pending.
function data.path(name)
  local path = data.directory .. "/" .. name
  local file = io.open(path)
  if not file then
    require("busted").pending(("%s is missing: set OPTIM_DATA to the public data's directory"):format(path))
  end
  file:close()
  return path
end

return data
