---@meta

---@class optim
local optim = {}

---@class optim.FermatWeberOptions: optim.SolverOptions
---@field anchors optim.Matrix|number[][]|optim.Vector|number[] a row for each point; numbers lie on a line
---@field weights? optim.Vector|number[] none negative; 1 for every anchor by default
---@field x0? optim.Vector|number[]|number the weighted mean by default
---@field method? "auto"|"weiszfeld"

---@class optim.FermatWeberResult: optim.Result
---@field anchor? integer the anchor that `x` lies on, if any

---The point with the least weighted sum of distances to the anchors.
---@param options optim.FermatWeberOptions
---@return optim.FermatWeberResult
function optim.fermat_weber(options) end
