-- What the curve-fitting workloads share.
local fits = {}

---Uniform noise between -size and size.
---@param size number
---@return number
function fits.noise(size)
  return size * (2 * math.random() - 1)
end

---The residual sum of squares, summed with Kahan's correction so that near-equal fits can be ranked.
---@param model fun(x: any, p: number[]): number
---@param params number[]
---@param x any[]
---@param y number[]
---@param offset? integer the entries of `y` to skip
---@return number
function fits.rss(model, params, x, y, offset)
  local sum, lost = 0, 0
  for i = 1, #x do
    local term = (model(x[i], params) - y[i + (offset or 0)]) ^ 2 - lost
    local total = sum + term
    sum, lost = total, (total - sum) - term
  end
  return sum
end

---@param result table
---@return number[]
function fits.params(result)
  return result.params
end

return fits
