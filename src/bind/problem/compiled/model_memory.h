// Keeps the formula of the last row model, so that a loop of fits need not trace it each time.
#pragma once

#include "bind/problem/user_problem.h"
#include "bind/trace/outside_reads.h"
#include "tape/branches.h"

// A copy of the kept formula, if tracing the problem's model is sure to give the same. Otherwise
// NULL, and `reads` is what the trace should fill in, or NULL if that is not worth its cost.
Branches *model_memory_recall(const UserProblem *problem, Arena *arena, OutsideReads **reads);
// `reads` must be complete.
void model_memory_keep(const UserProblem *problem, const Branches *branches,
                       const OutsideReads *reads);
