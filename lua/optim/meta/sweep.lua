---@meta
-- The C functions behind `optim.sweep`. They are internal.

---@class (private) optim.sweep.Pool
local Pool = {}

---Queues the tasks from `first` to `last`.
---@param first integer
---@param last integer
function Pool:submit(first, last) end

---Starts workers as needed, and waits for an answer or a death.
---@param milliseconds integer
---@return table<integer, optim.sweep.Outcome>
function Pool:collect(milliseconds) end

---@class (private) optim.sweep.Core
---@field max_pending_tasks integer
local core = {}

---Closing the pool ends its workers.
---@param answer fun(task: integer): string runs in a worker
---@param workers integer
---@param time_limit number? seconds for each task
---@param single_use boolean? whether a worker ends after one task
---@return optim.sweep.Pool
function core.worker_pool(answer, workers, time_limit, single_use) end

---@return boolean whether standard error is the terminal of a foreground process
function core.on_terminal() end

---Makes generators from elsewhere start a stream of their own for this case.
---@param seed integer
---@param index integer
function core.begin_random_stream(seed, index) end

---@param array optim.Vector|optim.Matrix
---@return string bytes
---@return integer rows
---@return integer cols -1 for a vector
function core.array_to_bytes(array) end

---@param bytes string
---@param rows integer
---@param cols integer
---@return optim.Vector|optim.Matrix
function core.array_from_bytes(bytes, rows, cols) end

---@param value userdata
---@return string bytes
---@return integer user_values
function core.userdata_to_bytes(value) end

---@param bytes string
---@param user_values integer
---@return userdata
function core.userdata_from_bytes(bytes, user_values) end

---@class (private) optim.sweep.Mpi
---@field rank integer
---@field size integer
---@field cores_per_rank integer this machine's cores over its ranks
local mpi = {}

---@param rank integer
---@param message string
function mpi.send(rank, message) end

---Returns nothing if no message has arrived.
---@return string? message
---@return integer? sender
function mpi.poll() end

---Waits for a message. Returns nothing once rank 0 has ended.
---@return string? message
---@return integer? sender
function mpi.receive() end

---Ends the whole job with a failure.
function mpi.abort() end
