---@meta

---@class optim
local optim = {}

---@class optim.LossOptions
---@field loss? "linear"|"huber"|"soft_l1"|"cauchy"|"poisson" a robust loss, or the likelihood of counts
---@field loss_scale? number the residual at which the loss departs from the square; 1 by default

---@class optim.SearchOptions: optim.SolverOptions, optim.ConstraintOptions
---@field step? number|optim.StepRule|fun(state: optim.State): number search along a line, by this rule
---@field compile? boolean `false` calls the function for every evaluation

---@class optim.SquaresOptions: optim.SearchOptions, optim.LossOptions
---@field method? "lm"|"gauss_newton"|"pure_gauss_newton"|"newton"|"pure_newton"|"interior_point"
---@field constraints? optim.Constraints
---@field damping? number|fun(state: optim.State): number δ for the line-search form of "lm"
---@field modification? "cholesky"|"shift"|"none" how "newton" makes its Hessian positive definite

---@class optim.LeastSquaresOptions: optim.SquaresOptions
---@field residuals fun(x: any): optim.VectorLike|optim.Matrix|number
---@field x0 optim.Point
---@field jacobian? fun(x: any): optim.MatrixLike a row for each residual
---@field linear_solver? "auto"|"dense"|"sparse"|"iterative"
---@field absolute_sigma? boolean the residuals are already divided by their standard deviations

---Minimises half the sum of the squared residuals.
---@param options optim.LeastSquaresOptions
---@return optim.Result
function optim.least_squares(options) end

---@class optim.CurveFitOptions: optim.SquaresOptions, optim.FitDataOptions
---@field model? optim.Model|fun(x: any, p: any): number the prediction for one row
---@field curve? fun(xdata: any, p: any): optim.VectorLike|optim.MatrixLike or all the predictions at once
---@field xsigma? number|optim.VectorLike|optim.MatrixLike|table the errors in x, in the form of `xdata`
---@field p0? optim.Point without it the start is searched for, or guessed by one of `optim.models`
---@field search? boolean|integer|(string|integer)[] search all or the listed parameters, or so many starts
---@field seed? integer of the search; 1 by default
---@field jacobian? fun(x: any, p: any): any the derivatives of one row, or of a curve's predictions

---Fits a model to data.
---@param options optim.CurveFitOptions
---@return optim.Result
function optim.curve_fit(options) end

---@class optim.RootOptions: optim.SearchOptions
---@field f fun(x: any): optim.VectorLike|optim.Matrix|number one value for each unknown
---@field x0? optim.Point for one unknown, finite `lower` and `upper` may stand in its place
---@field jacobian? fun(x: any): optim.MatrixLike|number
---@field method? "newton"|"pure_newton"|"brent" by default "brent" without `x0`
---@field linear_solver? "auto"|"dense"|"sparse"|"iterative"

---Solves f(x) = 0.
---@param options optim.RootOptions
---@return optim.Result
function optim.root(options) end

---@class optim.FitManyOptions: optim.ConstraintOptions, optim.LossOptions
---@field model optim.Model|fun(x: any, p: any): number
---@field xdata optim.VectorLike|optim.Matrix|table the same for every fit; with `shared`, or one for each
---@field ydata optim.MatrixLike a row for each fit; with `shared` they may differ in length
---@field shared? (string|integer)[] the parameters that are common to all the fits
---@field xsigma? number|optim.VectorLike|optim.MatrixLike|table
---@field p0? optim.Point|optim.MatrixLike|table one start, or one for each fit
---@field sigma? number|optim.VectorLike|optim.MatrixLike
---@field absolute_sigma? boolean
---@field missing? "error"|"drop" whether NaN makes a fit invalid, or is left out of it
---@field jacobian? fun(x: any, p: any): optim.Point
---@field compile? boolean
---@field gtol? number
---@field gtol_rel? number
---@field gtol_scaled? number
---@field xtol? number
---@field ftol? number
---@field max_iter? integer for each fit
---@field max_evals? integer for each fit
---@field max_time? number seconds for each fit

---@class optim.FitManyResult
---@field params optim.Matrix a row for each fit, and a column for each parameter
---@field stderr optim.Matrix
---@field rss optim.Vector
---@field converged boolean[]
---@field status (optim.Status|"invalid")[]
---@field iterations integer[]
---@field joint? optim.Result with shared parameters, the one fit of all the data sets
---@field names? string[] the order of the columns, for named parameters
---@field fixed? (string|integer)[]
---@field derivatives "given"|"automatic"|"finite_difference"
---@field compiled boolean
---@field compile_note? string
---@field seconds number

---Fits one model to each row of `ydata`, on all threads.
---@param options optim.FitManyOptions
---@return optim.FitManyResult
function optim.fit_many(options) end
