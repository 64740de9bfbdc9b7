// `auto` on a function without derivatives: when it works from values, and when from differences.
#pragma once

#include "solve/derivative_free/black_box.h"
#include "solve/descent/state.h"

// Returns NULL if the descent has ended the run, at the iterate `last`. Otherwise it returns the
// state of the model-based search, which has either ended the run or is to go on in noise. Without
// `may_search`, only noise calls for that search.
BlackBox *descend_or_search(DescentSetup setup, bool may_search, const Iterate **last);
