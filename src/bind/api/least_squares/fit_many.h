#pragma once

#include <lua.h>

#include "solve/least_squares/batch.h"

int fit_many(lua_State *L);

// Makes, on all threads, those fits of a batch that the compiled row model `traced` can serve.
void fit_batch_on_tape(Batch *batch, const bool *skipped, Residuals *traced);
